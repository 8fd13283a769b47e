"""A day's date and its order ids are kept from the import on, and change no result."""

import json
from dataclasses import replace

import pytest
from import_support import at_times, imported
from support import two_hubs

from decomp import InputError, Scenario, read_instance, write_instance

DAYS = [
    Scenario([[1, 2, 0], [2, 1, 1]], date="2026-03-14", order_ids=["Å-1", 7]),
    Scenario([[1, 1, 0]]),
    Scenario([], date="2026-03-16", order_ids=[]),
]


def labels(instance):
    return [(day.date, day.order_ids) for day in instance.scenarios]


@pytest.mark.parametrize("ending", [".json", ".h5"])
@pytest.mark.parametrize("conditions", [{}, {"collection_steps": 1}])
def test_labels_are_kept_in_either_version_and_outside_the_fingerprint(tmp_path, caplog, ending, conditions):
    instance = two_hubs(*DAYS, **conditions)
    bare = two_hubs(*(day.parcels for day in DAYS), **conditions)
    write_instance(instance, tmp_path / f"a{ending}")
    read = read_instance(tmp_path / f"a{ending}")
    assert labels(read) == [("2026-03-14", ("Å-1", "7")), (None, None), ("2026-03-16", ())]
    assert read == instance == bare
    assert read.fingerprint == bare.fingerprint
    assert labels(read.with_days(read.scenarios)) == labels(read)
    assert not caplog.records


def test_there_must_be_an_id_for_each_parcel(tmp_path):
    write_instance(two_hubs(*DAYS), tmp_path / "a.json")
    document = json.loads((tmp_path / "a.json").read_text())
    document["scenarios"][0]["order_ids"].pop()
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"scenarios\[0\].order_ids: needs 2 entries"):
        read_instance(tmp_path / "a.json")
    with pytest.raises(InputError, match="order_ids: must be a list"):
        replace(DAYS[0], order_ids="ab")


def test_the_import_keeps_dates_and_ids_in_the_order_of_the_parcels(tmp_path):
    found = imported(tmp_path, columns={"order": "order"}, test_days=1)
    assert labels(found.instance) == [("2026-03-02", ("2", "1"))]
    assert labels(found.test) == [("2026-03-14", ("3",))]


def test_days_that_are_drawn_or_have_no_date_get_no_labels(tmp_path):
    assert labels(imported(tmp_path, columns={"order": "order"}, resample=1).instance) == [(None, None)]
    assert labels(imported(tmp_path, at_times("09:30")).instance) == [(None, None)]
