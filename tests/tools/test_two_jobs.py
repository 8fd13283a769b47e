"""Two jobs on one checkpoint, output or study folder."""

import errno
import fcntl
import sys

import pytest
from process_support import running
from support import case, run

from decomp import InputError, generate, solve
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint
from decomp.tools.cli.output import claimed_output
from instances import claims, storage

ONE = generate("instant", "uniform", 12, scenarios=3, seed=1)
OTHER = generate("instant", "uniform", 12, scenarios=3, seed=2)

# It forks a child that outlives it for a moment, as a plug-in's pool of workers can.
_HOLDER = """
import os, sys, time
from instances.claims import claimed
with claimed(sys.argv[1]):
    if not os.fork():
        time.sleep(2)
        os._exit(0)
    print("claimed", flush=True)
    time.sleep(300)
"""


@pytest.fixture
def holder(tmp_path):
    """Another process, which has claimed held.h5 as the first attempt of SLURM job 7."""
    words = [sys.executable, "-c", _HOLDER, tmp_path / "held.h5"]
    with running(words, env={"SLURM_JOB_ID": "7"}) as job:
        job.wait_for(lambda: job.stdout)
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
