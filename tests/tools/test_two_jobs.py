"""Two jobs on one checkpoint, output or study folder."""

import errno
import fcntl
from contextlib import ExitStack

import pytest
from process_support import holding
from study_support import finished, states, study_file
from support import case, run

from decomp import InputError, generate, solve
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from decomp.tools.cli.output import claimed_output
from decomp.tools.report.page import write_report
from decomp.tools.study import measuring, runner
from decomp.tools.study.definition import read_study
from decomp.tools.study.runner import run_study
from decomp.tools.study.status import CellFiles
from instances import claims, storage

ONE = generate("instant", "uniform", 12, scenarios=3, seed=1)
OTHER = generate("instant", "uniform", 12, scenarios=3, seed=2)


@pytest.fixture
def holder(tmp_path):
    """Another process, which has claimed held.h5 as the first attempt of SLURM job 7."""
    with holding(tmp_path / "held.h5", {"SLURM_JOB_ID": "7"}) as job:
        yield job


@pytest.fixture
def no_locks(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "lockf", unsupported)


def test_a_claimed_file_is_refused_under_any_name_until_its_job_is_killed(tmp_path, holder):
    (tmp_path / "link.h5").symlink_to("held.h5")
    for name in ("held.h5", "link.h5"):
        with pytest.raises(InputError, match=rf"{name}: in use by another job \(process \d+ .*SLURM job 7"):
            solve(ONE, checkpoint=tmp_path / name)
        with pytest.raises(claims.InUse):
            storage.require_writable(tmp_path / name)
    holder.process.kill()
    holder.wait()
    assert solve(ONE, checkpoint=tmp_path / "held.h5").status == "optimal"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["held.h5", "link.h5"]


def test_all_ranks_refuse_a_claimed_output(tmp_path, holder):
    done = run("solve", case("small-01").path, "--output", tmp_path / "held.h5", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("held.h5: in use by another job") == 1


def test_a_requeued_job_takes_over_the_lock_that_its_failed_node_left(tmp_path, holder, monkeypatch):
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    monkeypatch.setenv("SLURM_JOB_ID", "17")
    with pytest.raises(claims.InUse), claims.claimed(tmp_path / "held.h5"):
        pass
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert solve(ONE, checkpoint=tmp_path / "held.h5").status == "optimal"


def test_a_second_run_of_one_program_is_refused(tmp_path):
    refusals = []

    def second_run(_):
        with pytest.raises(InputError, match="in use by another run") as refusal:
            solve(ONE, checkpoint=tmp_path / "saved.h5")
        refusals.append(refusal)

    solve(ONE, max_rounds=1, checkpoint=tmp_path / "saved.h5", listener=second_run)
    assert refusals


@pytest.mark.parametrize("instance", [ONE, OTHER], ids=["same instance", "another instance"])
def test_without_locks_a_better_checkpoint_stays(tmp_path, no_locks, caplog, instance):
    path = tmp_path / "saved.h5"
    best = solve(ONE, checkpoint=tmp_path / "best.h5")

    def other_job_ends(_):
        path.write_bytes((tmp_path / "best.h5").read_bytes())

    solve(instance, method="textbook-benders", max_rounds=1, checkpoint=path, listener=other_job_ends)
    kept = Checkpoint.read(path, ONE)
    assert (kept.schedule, kept.bound) == (best.schedule, best.bound)
    assert "another job has saved" in caplog.text


def test_without_locks_an_output_written_meanwhile_stays(tmp_path, no_locks, caplog):
    path = tmp_path / "run.h5"
    path.write_bytes(b"yesterday's")
    with claimed_output(Team(), path) as output:
        assert output.free_name() == path
        storage.write_bytes(path, b"the other job's")
        other_name = output.free_name()
    assert other_name != path
    assert str(other_name) in caplog.text
    assert list(tmp_path.iterdir()) == [path]


@pytest.fixture
def study(tmp_path):
    return read_study(study_file(tmp_path, "method = ['auto', 'fixed']"), tmp_path / "out")


def test_a_second_job_runs_the_cells_that_the_first_has_not_taken(study):
    with CellFiles(study.folder, study.cells[0]).claimed():
        second = run("study", study.path, "--output", study.folder, ranks=2)
    assert second.returncode == 2
    assert second.stderr.count("cell(s) 0: in use by another job") == 1
    assert [found.state for found in states(study)] == ["missing", "done"]
    assert [found.state for found in states(finished(study.path))] == ["done", "done"]


def test_a_job_returns_to_a_cell_that_the_other_has_given_up(study, monkeypatch):
    measure = measuring.measure
    with ExitStack() as other_job:
        other_job.enter_context(CellFiles(study.folder, study.cells[0]).claimed())

        def measure_while_the_other_ends(*arguments):
            other_job.close()
            measure(*arguments)

        monkeypatch.setattr(runner, "measure", measure_while_the_other_ends)
        assert run_study(study, Team()) == 0
    assert [found.state for found in states(study)] == ["done", "done"]


def test_without_locks_a_finished_cell_outlives_another_attempt(study, no_locks):
    run_study(study, Team())
    files = CellFiles(study.folder, study.cells[0])
    before = files.run.stat().st_ino
    measuring.measure(study, files, Team())
    files.record_failure("the slower job ran out of memory")
    assert files.is_done()
    assert files.run.stat().st_ino == before


def test_a_run_file_that_cannot_be_read_is_set_aside(study):
    files = CellFiles(study.folder, study.cells[1])
    files.prepare()
    files.run.write_bytes(b"of a later release")
    assert run_study(study, Team(), 1) == 0
    assert files.failure.with_suffix(".h5").read_bytes() == b"of a later release"


def test_a_report_waits_aloud_for_another(study, monkeypatch, caplog):
    (study.folder / "report").mkdir(parents=True)
    with ExitStack() as other_job:
        other_job.enter_context(claims.claimed(study.folder / "report" / "index.html"))
        monkeypatch.setattr(claims.time, "sleep", lambda _: None)
        with pytest.raises(claims.InUse):
            write_report(study)
        assert caplog.text.count("waiting up to 300 s") == 1
        monkeypatch.setattr(claims.time, "sleep", lambda _: other_job.close())
        assert write_report(study).exists()
