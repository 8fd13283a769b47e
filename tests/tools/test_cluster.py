"""What `submit` and `status` do without a cluster. tests/tools/test_slurm.py has them on a real one."""

import json
import shlex
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, SAMPLES
from typer.testing import CliRunner

from decomp import InputError
from decomp.tools.cli.main import make_app
from decomp.tools.cluster.campaign import as_ranges
from decomp.tools.cluster.job_settings import JobSettings
from decomp.tools.cluster.request import Request, read_request
from decomp.tools.study.definition import read_study
from decomp.tools.study.status import CellFiles

STUDY = """
format = "microhub-study"
version = 1
name = "tiny"

[[experiments]]
name = "tiny"
method = "fixed"
{ranks}
instances = {{ design = "instant", demand = "uniform", parcels = {parcels}, scenarios = 2, test_days = 0 }}
"""


class Workplace:
    """A study, and a site whose PATH has no SLURM."""

    def __init__(self, folder):
        self.folder, self.study = folder, folder / "my study.toml"
        self.site = shutil.copytree(ROOT / "cluster_jobs", folder / "jobs") / "site.sh"
        self.output = folder / "it's 100% $HOME; done"
        self.site.write_text("PATH=/nowhere\n")
        self.write_study([4, 5, 6])

    def write_study(self, parcels, ranks=""):
        self.study.write_text(STUDY.format(parcels=parcels, ranks=ranks))

    def call(self, command, *words):
        site = [] if command == "study" else ["--site", self.site]
        words = [command, self.study, "--output", self.output, *site, *words]
        return CliRunner().invoke(make_app(), list(map(str, words)), catch_exceptions=False).stdout

    def planned(self, *words):
        lines = self.call("submit", "--dry-run", *words).splitlines()
        return [shlex.split(line) for line in lines if line.startswith("sbatch")]


@pytest.fixture
def place(tmp_path):
    return Workplace(tmp_path)


def test_a_dry_run_prints_commands_that_keep_paths_as_text_and_writes_nothing(place):
    array, report = place.planned("--ranks=3", "--", "--time=5")
    assert {"--array=0-2", "--ntasks=3", "--time=5"} <= set(array)
    assert array[-4:] == [str(place.site.with_name("study.sbatch")), str(place.study), str(place.output), "0"]
    assert any(word.startswith("--output=") and "100%% $HOME" in word for word in array)
    assert "--dependency=afterany:JOB" in report
    assert not place.output.exists()


def test_only_failed_and_missing_cells_are_submitted(place):
    place.call("study", "--cell=1")
    failed = CellFiles(place.output, read_study(place.study).cells[2])
    failed.record_failure("out of luck")
    status = json.loads(place.call("status", "--json"))
    assert [cell["state"] for cell in status["cells"]] == ["missing", "done", "failed"]
    shown = place.call("status")
    assert "out of luck" in shown and "1 done, 0 running, 0 queued, 1 failed, 1 missing" in shown
    assert "--array=0,2" in place.planned()[0]


def test_a_finished_study_needs_only_its_report(place):
    place.call("study")
    (report,) = place.planned()
    assert report[-3].endswith("report.sbatch") and not any("--dependency" in word for word in report)


def test_cells_with_ranks_of_their_own_get_arrays_of_their_own(place):
    place.write_study(4, "ranks = [1, 16]")
    small, large, _ = place.planned("--ranks=3")
    assert {"--array=0", "--ntasks=1"} <= set(small) and {"--array=1", "--ntasks=16"} <= set(large)


def test_no_array_index_passes_slurm_s_default_limit(place):
    place.write_study(list(range(1, 1004)))
    first, second, _ = place.planned()
    assert ("--array=0-999" in first, first[-1]) == (True, "0")
    assert ("--array=0-2" in second, second[-1]) == (True, "1000")
    assert values_of("--job-name", first) != values_of("--job-name", second)


def test_submitting_without_slurm_names_the_way_out(place):
    with pytest.raises(InputError, match=r"sbatch: not found.*microhub study"):
        place.call("submit")


def test_broken_or_missing_settings_are_named(place):
    place.site.write_text("PATH=/nowhere\nif then\n")
    with pytest.raises(InputError, match=r"site\.sh: line 2"):
        place.call("submit")
    place.site.write_text("PATH=/nowhere\n")
    place.site.with_name("study.sbatch").unlink()
    with pytest.raises(InputError, match=r"study\.sbatch: no such file"):
        place.call("submit")


@given(st.sets(st.integers(0, 30), min_size=1))
def test_ranges_name_exactly_their_numbers(numbers):
    ends = [list(map(int, span.split("-"))) for span in as_ranges(sorted(numbers)).split(",")]
    assert [number for span in ends for number in range(span[0], span[-1] + 1)] == sorted(numbers)


def test_the_usual_ways_of_asking_for_ranks_and_memory_replace_the_defaults(place):
    array, _ = place.planned()
    assert {"--ntasks=2", "--mem-per-cpu=2G"} <= set(array)
    array, report = place.planned("--", "-N", "3", "--ntasks-per-node=2", "--mem", "4G")
    assert array[1:6] == ["-N", "3", "--ntasks-per-node=2", "--mem", "4G"]
    assert not any(word.startswith(("--ntasks=", "--mem-per-cpu")) for word in array)
    assert report[1:4] == ["--mem", "4G", "--ntasks=1"]


def values_of(name, words):
    return [word.partition("=")[2] for word in words if word.startswith(f"{name}=")]


@pytest.mark.parametrize(
    ("default", "flags", "variable", "directive"),
    [
        ("--mem-per-cpu", "--mem-per-c 9G", "SBATCH_MEM_PER_CPU=9G", "--mem-per-cpu=9G"),
        ("--mem-per-cpu", "--mem=0", "SBATCH_MEM_PER_NODE=9G", "--time=5 --mem 9G  # it's large"),
        ("--mem-per-cpu", "--exclusive", "SBATCH_EXCLUSIVE=", "--mem-per-gpu=9G"),
        ("--output", "-Ho mine", "SBATCH_OUTPUT=mine", "-omine"),
    ],
)
def test_no_default_overrules_a_flag_a_variable_or_a_line_of_the_script(
    default, flags, variable, directive, place, monkeypatch
):
    def has_default(*words):
        return [bool(values_of(default, job)) for job in place.planned(*words)]

    assert has_default("--", *flags.split()) == [False, False]
    with monkeypatch.context() as shell:
        shell.setenv(*variable.split("="))
        assert has_default() == [False, False]
    place.site.write_text(f"PATH=/nowhere\nexport {variable}\n")
    assert has_default() == [False, False]
    place.site.write_text(f"PATH=/nowhere\n{variable}\n")  # not exported, so sbatch does not see it
    assert has_default() == [True, True]
    script = place.site.with_name("study.sbatch")
    script.write_text(script.read_text().replace("#SBATCH --requeue", f"#SBATCH {directive}"))
    assert has_default() == [False, True]


def test_a_comment_a_dependency_and_exported_variables_are_kept_without_a_warning(place, caplog):
    array, report = place.planned(
        "--", "--comment", "-so|what", "-d", "afterok:7", "--export=ALL,A=1", "--wait"
    )
    assert array[array.index("--comment") + 1] == "-so|what" and values_of("--export", array) == ["ALL,A=1"]
    assert values_of("--dependency", array + report) == ["afterok:7", "afterok:7,afterany:JOB"]
    assert "--wait" in report and "--wait" not in array and not caplog.records


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        *(("-J mine", "-J"), ("SBATCH_JOB_NAME=mine", "SBATCH_JOB_NAME"), ("SBATCH_WAIT=1", "SBATCH_WAIT")),
        *(("--array=0-9", "--array"), ("SBATCH_EXPORT=NONE", "SBATCH_EXPORT"), ("--nodes=2", "--nodes")),
        ("--dependency=after:1?after:2", "--dependency"),
    ],
)
def test_a_setting_that_cannot_hold_is_named(setting, named, place, monkeypatch, caplog):
    place.write_study(4, "ranks = [1]")
    if setting.startswith("SBATCH"):
        monkeypatch.setenv(*setting.split("="))
    place.planned(*(["--", *setting.split()] if setting.startswith("-") else []))
    (message,) = caplog.messages
    assert f"warning: {named}: " in message


def test_a_limit_on_running_cells_reaches_the_array_however_it_is_given(place, monkeypatch):
    def arrays(*words):
        return [values_of("--array", job) for job in place.planned(*words)]

    assert arrays("--max-running=2") == arrays("--", "-a", "0-99%2") == [["0-2%2"], []]
    monkeypatch.setenv("SBATCH_ARRAY_INX", "0-9%1")
    assert arrays() == [["0-2%1"], []] and arrays("--", "--array=%0") == [["0-2"], []]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-- --array=%x", "--array: a number of cells must follow"),
        ("--max-running=2 -- --array=%3", "--array: contradicts --max-running"),
        ("--ranks=2 -- -n 3", "-n: contradicts --ranks"),
    ],
)
def test_unusable_settings_are_refused(words, message, place):
    with pytest.raises(InputError, match=message):
        place.planned(*words.split())


def test_a_resubmission_changes_only_what_it_names(place):
    def words(request):
        settings = JobSettings(place.site.with_name("study.sbatch"), {}, request)
        *asked, _log, _export = settings.words(None, place.output, "log", ())
        return asked

    first = read_request(SAMPLES / "submission-v1.json")
    assert first.changed(Request()) == first and words(first) == ["--time=30", "--mem", "8G", "--ntasks=4"]
    later = first.changed(Request(options=("--mem-per-cpu=1G", "--nodes=2", "--time=60")))
    assert later.site == first.site
    assert words(later) == ["--time=30", "--mem-per-cpu=1G", "--nodes=2", "--time=60"]


@pytest.mark.parametrize(("key", "value"), [("site", 1), ("ranks", 0), ("options", "-N2"), ("version", 2)])
def test_a_spoilt_submission_file_is_named(key, value, place):
    place.output.mkdir()
    record = json.loads((SAMPLES / "submission-v1.json").read_text()) | {key: value}
    (place.output / "submission.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=rf"submission\.json: {key}"):
        place.call("status")


def test_writing_the_batch_scripts_keeps_a_site_s_settings(place):
    place.site.with_name("job.sh").unlink()
    printed = CliRunner().invoke(make_app(), ["cluster-jobs", str(place.site.parent)]).stdout
    assert f"kept {place.site}" in printed and place.site.read_text() == "PATH=/nowhere\n"
    assert place.site.with_name("job.sh").read_text() == (ROOT / "cluster_jobs" / "job.sh").read_text()
