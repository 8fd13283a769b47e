"""Work that the ranks share out gives what one rank finds, and their messages are counted."""

import json

import pytest
from support import run_warm

pytestmark = pytest.mark.slow

COUNTS = """
import numpy as np
from decomp.parallel.mpi import MpiTeam

team = MpiTeam()
found = []
for call in (team.barrier, lambda: team.allreduce(np.zeros(1000)), lambda: team.broadcast(bytes(5000))):
    team.collectives = team.sent_bytes = 0
    call()
    with team.off_the_record():
        call()
    found.append([team.collectives, team.sent_bytes])
"""

ROOT_LP = """
from decomp.benders import root_bound
from decomp.parallel.mpi import MpiTeam
from decomp.runtime.options import Options
from decomp.runtime.run import Run
from decomp.search.local_search import ParallelLocalSearch
from models.clock import Clock
from models.from_instance import compiled
from models.relaxations.root_lp import RootLp
from models.solvers import Backend

town = generate("town", "clustered", 60, hubs=6, vehicles=2, scenarios=5)
run = Run.of(town, compiled(town), Options(without=["local-search"]), MpiTeam(), Clock(), Backend("highs"))
found = []
for work in (0.0, 1e9):
    root_bound.round_work = lambda _: work
    root = RootLp(run.problem, with_crowds=False)
    while root_bound.improve_root(run, ParallelLocalSearch(run), root, 5):
        pass
    found.append(root.history)
"""

MANY_DAYS = """
from decomp.search.tour_search import TourSearch

days = generate("town", "clustered", 30, scenarios=100, hubs=3, vehicles=1, hub_capacity=2,
                step_minutes=10, promise_minutes=60, horizon_minutes=140)
loaded = []
load = TourSearch._loaded_together
TourSearch._loaded_together = lambda search, endings: loaded.extend(endings) or load(search, endings)
together = solve(days, comm=MPI.COMM_WORLD, solver="highs", without=["local-search", "benders"])
found = [len(loaded), together.status, together.objective]
found.append(solve(days, comm=MPI.COMM_WORLD, solver="highs", without=["endings", "benders"]).objective)
"""


def found_by(script):
    opening = "import json\nfrom mpi4py import MPI\nfrom decomp import generate, solve\n"
    ending = "if MPI.COMM_WORLD.rank == 0:\n    print(json.dumps(found))"
    done = run_warm("-c", opening + script + ending, ranks=3)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_collective_calls_and_their_bytes_are_counted_with_the_roll_calls():
    barrier, allreduce, broadcast = found_by(COUNTS)
    assert barrier == [1, 0]
    assert allreduce == [3, 8000]
    assert broadcast == [2, pytest.approx(5000, abs=100)]


def test_the_root_lp_has_the_same_bounds_when_the_ranks_share_its_search_for_cuts():
    alone, shared = found_by(ROOT_LP)
    assert shared == alone
    assert shared[-1] < shared[0]


def test_endings_whose_days_the_ranks_load_together_keep_the_optimum():
    loaded, status, objective, without_endings = found_by(MANY_DAYS)
    assert loaded > 0
    assert (status, objective) == ("optimal", pytest.approx(without_endings))
