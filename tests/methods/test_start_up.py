"""A run loads only the kernels that it needs, and none on its clock."""

import json
import time
from unittest.mock import patch

import pytest
from support import run

from decomp import generate, solve
from decomp.runtime import warm_up

PROGRAM = """
import json, sys
from numba.core.dispatcher import Dispatcher
from decomp import daily, generate, solve
from decomp.runtime import warm_up

on_the_clock, is_warming, compile, call = [], [], Dispatcher.compile, warm_up._call

def watched_compile(kernel, signature):
    if not is_warming:
        on_the_clock.append(kernel.py_func.__name__)
    return compile(kernel, signature)

def watched_call(*words):
    is_warming.append(True)
    call(*words)
    is_warming.pop()

Dispatcher.compile, warm_up._call = watched_compile, watched_call
sizes, options = map(json.loads, sys.argv[1:])
instance = generate("instant", "clustered", 60, **{"scenarios": 3, "hub_capacity": 4} | sizes)
(daily if options.pop("daily", False) else solve)(instance, solver="highs", **{"max_rounds": 20} | options)
print(json.dumps([on_the_clock, sorted(warm_up._done)]))
"""


@pytest.mark.parametrize(
    ("sizes", "options", "unneeded"),
    [
        ({"hub_capacity": 20}, {}, {"climbing", "first-order", "cut-set"}),
        ({"scenarios": 100}, {}, set()),
        ({"vehicles": 2}, {}, {"reach", "endings"}),
        ({"vehicles": 2}, {"method": "benders", "blocks": 2}, {"reach"}),
        ({}, {"method": "ph", "consensus": ["heaviest", "union"]}, {"endings", "first-order"}),
        ({"vehicles": 2, "hubs": 12}, {"method": "ph", "max_rounds": 4}, {"cut-set"}),
        ({}, {"method": "textbook-benders"}, {"reach", "annealing", "mixing"}),
        ({}, {"daily": True}, {"dynamic"}),
    ],
)
def test_kernels_come_when_needed_and_never_on_the_clock(sizes, options, unneeded):
    done = run("-c", PROGRAM, json.dumps(sizes), json.dumps(options), program="python")
    assert done.returncode == 0, done.stderr
    on_the_clock, loaded = json.loads(done.stdout)
    assert not on_the_clock and not unneeded & set(loaded)


def test_the_first_kernels_are_asked_for_in_pairs_which_two_ranks_can_share():
    with (
        patch("decomp.runtime.job.warm_up", wraps=warm_up.warm_up) as at_the_start,
        patch("decomp.runtime.run.warm_up", wraps=warm_up.warm_up) as in_the_run,
    ):
        solve(generate("instant", "uniform", 40, scenarios=2), max_rounds=1)
    assert at_the_start.call_args.args[-1] == ("loader", "annealing")
    assert ("reach", "endings") in [call.args[-1] for call in in_the_run.call_args_list]


def test_compiling_in_mid_run_counts_neither_as_time_nor_as_a_stall():
    slow = {"mixing": (1, lambda problem: time.sleep(2))}
    with patch.dict(warm_up.GROUPS, slow), patch.object(warm_up, "_done", set()):
        result = solve(
            generate("instant", "uniform", 4, scenarios=2), method="ph", time_limit=2, stall_seconds=2
        )
        assert "mixing" in warm_up._done
    assert result.status == "optimal"
