import re
from collections import Counter

import pytest
from study_support import STUDIES, TINY, study_file
from support import SAMPLES, run

from decomp import InputError, generate, write_instance
from decomp.tools.study.daily_file import read_daily
from decomp.tools.study.definition import read_study
from decomp.tools.study.sources import Generated
from decomp.tools.study.status import read_failure


def keys(path):
    return [cell.key for cell in read_study(path).cells]


@pytest.mark.parametrize("path", sorted(STUDIES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_study_has_cells_of_distinct_names(path):
    cells = read_study(path).cells
    assert len({cell.name for cell in cells}) == len(cells) > 0


def test_the_papers_study_has_each_policy_on_the_18_settings():
    cells = read_study(STUDIES / "paper.toml").experiments["policies"]
    assert Counter(cell.variant for cell in cells) == dict.fromkeys(
        ["auto", "DECOMPOSITION", "FIXED", "MEAN VALUE", "DAILY"], 18
    )
    assert len({cell.source for cell in cells}) == 18
    assert {(cell.source.scenarios, cell.source.test_days) for cell in cells} == {(15, 100)}
    assert all(cell.options.time_limit for cell in cells)


def test_the_samples_of_each_format_open():
    assert len(read_study(SAMPLES / "study-v1.toml").cells) == 8
    assert "unknown hub" in read_failure(SAMPLES / "failure-v1.json")
    sample = read_daily(SAMPLES / "daily-run-v1.h5")
    assert sample.result.served == sample.result.bounds == (2, 1)
    assert len(sample.result.schedules) == 2
    assert (sample.result.objectives, sample.result.cost) == ((2, 1), 0)


def test_lists_span_a_grid_and_labels_name_what_varies(tmp_path):
    body = "method = ['ph', 'benders']\nranks = [1, 2]\n"
    body += "options = { kernels = [[], ['reach']], cuts = ['crowd'] }"
    cells = read_study(study_file(tmp_path, body, TINY + ", seed = [1, 2, 3]")).cells
    assert len(cells) == 24
    assert cells[0].name == "runs / instant-uniform-12 seed=1 / ph kernels=none ranks=1"
    assert {cell.options.cuts for cell in cells} == {("crowd",)}


def test_a_key_depends_on_the_definition_alone(tmp_path):
    plain = keys(study_file(tmp_path, "options = { time_limit = 5 }"))
    assert plain == keys(study_file(tmp_path, "name = 'other'\noptions = { gap = 0, time_limit = 5.0 }"))
    assert plain != keys(study_file(tmp_path, "options = { time_limit = 6 }"))
    assert plain != keys(study_file(tmp_path, "options = { time_limit = 5 }", TINY + ", hub_capacity = 3"))


def test_a_key_follows_an_instance_files_content(tmp_path):
    folder = tmp_path / "odd [name]"
    folder.mkdir()
    path, found = study_file(folder, instances="files = '*.json'"), []
    for parcels in (5, 6, 5):
        write_instance(generate("instant", "uniform", parcels, scenarios=1), folder / "a.json")
        found += keys(path)
    assert found[0] == found[2] != found[1]


def test_numbers_in_the_names_of_files_sort_as_numbers(tmp_path):
    names = ["9", "10", "cost-0.25", "cost-0.5", "town-2-b", "town-10-a"]
    for name in names:
        (tmp_path / f"{name}_.json").touch()
    cells = read_study(study_file(tmp_path, instances="files = '*.json'")).cells
    assert [cell.setting[:-1] for cell in cells] == names


def test_the_keys_of_cells_stay_as_they_were(tmp_path):
    (tmp_path / "a.json").write_text("{}")
    (tmp_path / "day.toml").write_text("format = 'microhub-conditions'\nversion = 1")
    town = "design = 'town', demand = 'uniform', parcels = 5"
    for source, digest in (
        ("files = 'a.json'", "45a08102ce851364"),
        ("files = 'a.json', test_file = 'a.json', conditions = 'day.toml'", "6906097d82a61e94"),
        (f"{town}, vehicles = 2, hub_capacity = 3, promise_minutes = 60", "35bf3a06e842e692"),
    ):
        assert keys(study_file(tmp_path, instances=source))[0].endswith(digest)


def test_no_day_serves_two_purposes():
    source = Generated(design="instant", demand="uniform", parcels=40, test_days=15, validation_days=15)
    training = source.training(1)
    samples = [training, source.validation(training), source.test(training)]
    samples += [source.replication(number, 15) for number in range(2)]
    assert len({day.parcels.tobytes() for sample in samples for day in sample.scenarios}) == 75
    assert training == generate("instant", "uniform", 40)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_is_the_same_study(tmp_path, encoding):
    text = (SAMPLES / "study-v1.toml").read_text().replace("\n", "\r\n")
    (tmp_path / "saved.toml").write_bytes(text.encode(encoding))
    assert keys(tmp_path / "saved.toml") == keys(SAMPLES / "study-v1.toml")


@pytest.mark.parametrize(
    ("body", "instances", "message"),
    [
        ("methods = 'ph'", TINY, "experiments[0]: key: 'methods' is unknown; did you mean 'method'?"),
        ("method = 'bender'", TINY, "did you mean 'benders'?"),
        ("method = []", TINY, "method: the list is empty"),
        (
            "options = { timelimit = 1 }",
            TINY,
            "options: key: 'timelimit' is unknown; did you mean 'time_limit'?",
        ),
        ("options = { time_limit = '1' }", TINY, "options: time_limit: must be a number"),
        ("options = 3", TINY, "options: must be a table"),
        ("time_limit = 3", TINY, "time_limit: belongs in `options`"),
        ("ranks = [1, 0]", TINY, "ranks: must be at least 1"),
        ("replications = 1", TINY, "replications: must be at least 2"),
        ("dynamic = 'miopic'", TINY, "did you mean 'myopic'?"),
        ("", TINY + ", hub = 3", "instances: key: 'hub' is unknown; did you mean 'hubs'?"),
        ("", TINY + ", vehicles = 0", "instances: vehicles: must be at least 1"),
        ("", TINY + ", sample = 4294967295", "instances: sample: 4,294,967,295 is past the limit"),
        ("", "design = 'fast'", "instances: demand: missing"),
        ("", "files = 'none/*.json'", "no file matches 'none/*.json'"),
        ("", "files = 'study.toml', seed = 1", "seed: give either"),
        ("", "files = 'study.toml', test_file = 'days.json'", "test_file: there is no file"),
        ("replications = 3", "files = 'study.toml'", "replications: needs days that are not trained on"),
        ("", "files = 'study.toml', sample = 1", "sample: needs `scenarios`"),
        ("", "files = 'study.toml', vehicles = [1, 0]", "vehicles: must be at least 1"),
        ("", "files = 'study.toml', vehicle_cost = -1", "vehicle_cost: must be a number from 0"),
        ("", "files = 'study.toml', test_file = 'study.toml', test_days = 1", "test_days: give either"),
        ("", TINY + ", promise_minutes = 45", "promise_minutes: 45 is no whole number of steps of 10"),
        ("", TINY + ", cost_factor = 2", "cost_factor: the instance has no costs"),
        ("cost_per_km = 1", TINY, "cost_per_km: belongs in `instances`"),
        (f"ranks = {list(range(1, 200))}", f"{TINY}, seed = {list(range(200))}", "number of cells: 39,800"),
        ("method = ", TINY, "broken TOML: string values must be quoted, expected literal string at line 6"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, body, instances, message):
    with pytest.raises(InputError, match="study.toml: .*" + re.escape(message)):
        read_study(study_file(tmp_path, body, instances))


def test_a_bad_study_exits_2_and_writes_nothing(tmp_path):
    done = run("study", study_file(tmp_path, "rank = 2"), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "did you mean 'ranks'" in done.stderr
    assert "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_a_name_cannot_lead_out_of_the_results_folder(tmp_path):
    assert read_study(study_file(tmp_path, name="../up")).folder.parts == ("results", "_._up")
