"""What a constructor accepts can be solved, written and read again. All else is refused at once."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import two_hubs

from decomp import (
    InputError,
    Options,
    Scenario,
    evaluate,
    generate,
    read_instance,
    read_run,
    solve,
    write_instance,
    write_run,
)

DAYS = ([(1, 2, 1), (2, 1, 2), (2, 2, 0)], [(1, 2, 3)])
PLAIN = two_hubs(*DAYS)
WHOLE = ("horizon_steps", "promise_steps", "vehicles", "vehicle_capacity", "hub_capacity")
ODD_FIELDS = [
    *({name: kind(getattr(PLAIN, name)) for name in WHOLE} for kind in (np.int8, np.uint64, np.array)),
    {"travel_steps": np.array(PLAIN.travel_steps, np.uint8), "scenarios": iter(PLAIN.scenarios)},
    {"scenarios": list(map(Scenario, DAYS, (Fraction(1, 4), Decimal("0.75"))))},
    {"scenarios": list(map(Scenario, DAYS, (np.float32(0.1), np.float32(0.9))))},
    {"scenarios": list(map(Scenario, DAYS, (True, 0)))},
    {"name": Path("town"), "node_names": np.arange(3), "step_minutes": np.float32(2.5)},
    {"name": "\udcff\0", "node_names": [b"a", None, "\u00e5"], "step_minutes": Fraction(5, 2)},
    {"name": None, "coordinates": np.ones((3, 2), np.int8), "start_time": np.str_("8:30")},
    {"promise_steps": 10**9, "hub_capacity": 10**9, "vehicle_capacity": 10**9},
    {"travel_steps": [[0, 1, 10**9], [1, 10**9, 10**9], [10**9, 10**9, 0]]},
    {"travel_steps": [[0, 10**9, 10**9], [1, 0, 1], [1, 1, 0]], "vehicles": 100},
]


@pytest.mark.parametrize("fields", ODD_FIELDS, ids=lambda fields: ",".join(fields))
def test_an_accepted_instance_is_solved_and_comes_back_from_its_files(fields, tmp_path):
    instance = replace(PLAIN, **fields)
    for name in ("a.json", "a.h5"):
        write_instance(instance, tmp_path / name)
        assert read_instance(tmp_path / name) == instance
    best = solve(instance)
    assert best.status == "optimal"
    for options in ({"method": "benders", "blocks": 2}, {"method": "ph"}, {"kernels": []}):
        result = solve(instance, max_rounds=9, **options)
        assert result.objective <= best.objective + 1e-9 <= result.bound + 1e-6


@pytest.mark.parametrize(
    "options",
    [
        {
            "seed": np.int32(1),
            "max_rounds": np.uint8(200),
            "threads": np.int8(1),
            "bundle_size": np.uint64(2),
        },
        {"seed": 2**63 - 1, "threads": 10**9, "blocks": 10**9, "bundle_size": 10**9},
        {
            "gap": Fraction(0),
            "time_limit": np.float32(60),
            "penalty": Fraction(1, 2),
            "solver": np.str_("highs"),
        },
        {"time_limit": np.inf, "kernel_memory_mb": np.inf, "checkpoint_seconds": np.inf},
    ],
    ids=lambda options: ",".join(options),
)
def test_accepted_options_are_used_and_come_back_from_a_run_file(options, tmp_path):
    for method in ("benders", "ph"):
        result = solve(PLAIN, method=method, kernels=["first-order"], **options)
        write_run(tmp_path / "run.h5", PLAIN, result, {"size": np.int8(3)})
        assert read_run(tmp_path / "run.h5").result == result and result.status == "optimal"


def test_numpy_integers_draw_what_python_s_do():
    sizes = {"parcels": 100, "scenarios": 3, "hubs": 12, "seed": 5, "step_minutes": 5, "promise_minutes": 60}
    narrow = {name: np.int8(size) for name, size in sizes.items()}
    assert generate("town", "uniform", **narrow) == generate("town", "uniform", **sizes)


@pytest.mark.parametrize(
    ("place", "call"),
    [
        ("probability", lambda: Scenario([], "0.5")),
        ("parcels", lambda: Scenario([[1, 2, 2**70]])),
        ("horizon_steps", lambda: replace(PLAIN, horizon_steps=np.array([6, 7]))),
        ("travel_steps", lambda: replace(PLAIN, travel_steps=3)),
        ("scenarios", lambda: replace(PLAIN, scenarios=DAYS)),
        ("step_minutes", lambda: replace(PLAIN, step_minutes="10")),
        ("coordinates", lambda: replace(PLAIN, coordinates=[1, 2, 3])),
        ("coordinates", lambda: replace(PLAIN, coordinates=[(10**400, 0)] * 3)),
        ("start_time", lambda: replace(PLAIN, start_time=830)),
        ("time_limit", lambda: Options(time_limit=10**400)),
        ("gap", lambda: Options(gap=float("nan"))),
        ("instance", lambda: solve("town.json")),
        ("starts", lambda: solve(PLAIN, starts=[[[]]])),
        ("schedule", lambda: evaluate(PLAIN, [[]])),
    ],
)
def test_all_else_is_refused_by_name(place, call):
    with pytest.raises(InputError, match=f"^{place}"):
        call()
