"""A file that is past a limit is refused before it is parsed, however small it is when packed."""

import gzip
import json
import shutil
import zipfile

import h5py
import pytest
from import_support import imported, saved
from support import SAMPLES, two_hubs

from decomp import InputError, apply_conditions, read_instance, read_run, read_schedule, solve
from decomp.tools.study.definition import read_study
from instances import limits

DOCUMENT = json.loads((SAMPLES / "instance-v1.json").read_text())
HEADER = "time,from,to\n"


@pytest.mark.parametrize(
    ("days", "message"),
    [
        ("{}," * 200_000, "its objects are past the limit of 100,000 scenarios"),
        ("[]," * 8_000_001, "lists are past the limit of 5,000,000 parcels"),
        ("0," * 6_000_000, "number of entries"),
        ('{"parcels":[' + "0," * 100_000 + "0]},", r"scenarios\[0\].parcels: number of parcels"),
        (json.dumps(dict.fromkeys(range(2000), 0)) + ",", "number of keys in one object"),
    ],
    ids=["days", "lists", "numbers", "parcels", "keys"],
)
def test_json(tmp_path, days, message):
    text = json.dumps(DOCUMENT | {"scenarios": ["days", {"parcels": []}]}).replace('"days",', days)
    with pytest.raises(InputError, match=f"a.json: .*{message}"):
        read_instance(saved(tmp_path, "a.json", text))


@pytest.mark.parametrize(
    ("sample", "name", "shape", "kind", "read"),
    [
        ("day.h5", "parcels", (10**9, 3), "i8", read_instance),
        ("day.h5", "travel_steps", (3000, 3000), "i1", read_instance),
        ("day.h5", "fleet", (1,), "S1000000000", read_instance),
        ("run.h5", "schedule", (10**9, 3), "i8", read_schedule),
        ("run.h5", "trace/round", (10**7,), "i8", read_run),
        (
            "checkpoint.h5",
            "parts/benders/vast",
            (10**10,),
            "i8",
            lambda path: solve(two_hubs([]), checkpoint=path),
        ),
    ],
)
def test_hdf5(tmp_path, sample, name, shape, kind, read):
    path = shutil.copy(SAMPLES / "f68a349" / sample, tmp_path)
    with h5py.File(path, "r+") as file:
        file.pop(name, None)
        file.create_dataset(name, shape, kind, chunks=True, compression="gzip")
    with pytest.raises(InputError, match=f"{sample}: .*past the limit"):
        read(path)


@pytest.mark.parametrize("read", [read_study, lambda path: apply_conditions(two_hubs([]), path)])
@pytest.mark.parametrize(
    ("text", "message"),
    [("a." * 20_000 + "a=1", "broken TOML"), (" " * 2**21, "past the limit")],
    ids=["key", "size"],
)
def test_toml(tmp_path, read, text, message):
    with pytest.raises(InputError, match=f"a.toml: .*{message}"):
        read(saved(tmp_path, "a.toml", text))


def test_the_blocks_of_a_study_share_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("decomp.tools.study.definition.MOST_CELLS", 2)
    block = '[[experiments]]\ninstances = { design = "fast", demand = "uniform", parcels = [1, 2] }\n'
    with pytest.raises(InputError, match="number of cells so far: 22 is past the limit of 20"):
        read_study(saved(tmp_path, "a.toml", 'format = "microhub-study"\nversion = 1\n' + block * 50))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"orders": HEADER + "ab," * 100_000}, "a line is past the limit"),
        ({"orders": HEADER + "," * 20_000}, "number of columns"),
        (
            {"orders": HEADER.strip() + ",x" * 16_000 + "\n" + "9:00,Nord,Süd\n" * 4000},
            "limit of 50,000,000 cells",
        ),
        ({"orders": HEADER + "9:00,Nord,Süd\n" * (limits.PARCELS_PER_DAY + 1)}, "number of parcels in a day"),
        ({"hubs": "hub,x,y\n" + "a,0,0\n" * 1000}, "limit of 101 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_packed_tables(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, **{name: gzip.compress(text.encode()) for name, text in files.items()})


def test_a_workbook_that_repeats_a_cell_without_end(tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="90" office:value-type="float" office:value="1"/>'
    rows = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    with (
        zipfile.ZipFile(SAMPLES / "timetable.ods") as sample,
        zipfile.ZipFile(tmp_path / "a.ods", "w") as book,
    ):
        for name in sample.namelist():
            book.writestr(
                name, sample.read(name).replace(b"</table:table>", f"{rows}</table:table>".encode())
            )
    with pytest.raises(InputError, match=r"a\.ods: its cells are past the limit of 900 MiB"):
        imported(tmp_path, tmp_path / "a.ods")
