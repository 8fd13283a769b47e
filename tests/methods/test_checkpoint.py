"""A run goes on from its checkpoint, on any number of ranks, and a bad checkpoint is left alone."""

import h5py
import numpy as np
import pytest
from process_support import HARD, assert_is_true_result
from run_support import run_of
from support import case, cases, run, run_json, run_warm

from decomp import InputError, solve, write_run
from decomp.runtime.checkpoint import Checkpoint
from decomp.search.tour_search import TourSearch

METHODS = ("auto", "benders", "ph")
MEDIUM = case("instant-10hubs-2vehicles-80")


def assert_is_no_worse(later, earlier):
    assert later["objective"] >= earlier["objective"] and later["bound"] <= earlier["bound"]


@pytest.fixture(scope="module")
def good_bytes(tmp_path_factory):
    path = tmp_path_factory.mktemp("good") / "checkpoint.h5"
    solve(MEDIUM.load(), method="benders", solver="highs", max_rounds=2, checkpoint=path)
    return path.read_bytes()


@pytest.mark.parametrize(("method", "ranks"), [("auto", 2), ("benders", 2), ("ph", 3)])
def test_a_run_resumes_on_more_ranks_and_on_fewer(method, ranks, tmp_path):
    settings = {"method": method, "solver": "highs", "max_rounds": 2, "checkpoint": tmp_path / "saved.h5"}
    first = solve(MEDIUM.load(), **settings).summary()
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    second = run_json("solve", MEDIUM.path, *flags, ranks=ranks)
    third = solve(MEDIUM.load(), **settings).summary()
    assert [result["rounds"] for result in (first, second, third)] == [2, 4, 6]
    assert_is_no_worse(second, first)
    assert_is_no_worse(third, second)
    assert_is_true_result(third, MEDIUM)


@pytest.mark.parametrize(
    "known", cases("fractional")[:2] + cases("small")[::10], ids=lambda known: known.name
)
def test_methods_hand_a_checkpoint_on_and_end_at_the_optimum(known, tmp_path):
    settings = {"solver": "highs", "checkpoint": tmp_path / "saved.h5"}
    earlier = {"objective": 0, "bound": np.inf}
    for method in ("ph", "benders", "auto", "ph", "benders"):
        later = solve(known.load(), method=method, max_rounds=1, **settings).summary()
        assert_is_no_worse(later, earlier)
        assert_is_true_result(later, known)
        earlier = later
    last = solve(known.load(), method="benders", **settings)
    assert last.status == "optimal" and last.objective == pytest.approx(known.lower)


@pytest.mark.parametrize("method", METHODS)
def test_a_run_resumed_with_no_time_keeps_all_that_was_saved(method, good_bytes, tmp_path):
    path, instance = tmp_path / "saved.h5", MEDIUM.load()
    path.write_bytes(good_bytes)
    before = Checkpoint.read(path, instance)
    result = solve(instance, method=method, time_limit=0, checkpoint=path)
    assert (result.objective, result.bound) == (before.trace[-1].objective, before.bound)
    np.testing.assert_equal(Checkpoint.read(path, instance).parts, before.parts)


def test_saved_cuts_carry_benders_on_from_where_it_was(tmp_path):
    settings = {"method": "benders", "solver": "highs", "max_rounds": 2, "checkpoint": tmp_path / "saved.h5"}
    instance = case("instant-5hubs-2vehicles-80").load()
    bounds = [solve(instance, kernels=[], **settings).bound for _ in range(3)]
    assert bounds[2] < bounds[0]


def test_saved_multipliers_carry_hedging_on_from_where_it_was(tmp_path):
    instance = case("instant-uniform-40").load()
    settings = {"method": "ph", "solver": "highs", "max_rounds": 2, "checkpoint": tmp_path / "saved.h5"}
    bounds = [solve(instance, **settings).bound for _ in range(3)]
    assert bounds[2] < bounds[0]


def test_saved_endings_find_their_states_whatever_numbers_an_earlier_release_gave_them():
    started = run_of(case("same-day-uniform-120").load())
    search = TourSearch(started, {})
    for _ in range(3):
        search.step()
    (saved,) = search.state()
    assert len(set(saved["lengths"].tolist())) > 1
    restored = TourSearch(started, saved | {"states": 0 * saved["lengths"]})
    states, restored_states = (
        {tuple(one.arcs): one.state for one in own._open} for own in (search, restored)
    )
    assert restored_states and restored_states.items() <= states.items()


def test_checkpoints_are_written_while_the_run_goes_on(tmp_path):
    path, instance, seen = tmp_path / "saved.h5", MEDIUM.load(), set()

    def look(event):
        if path.exists():
            seen.add(Checkpoint.read(path, instance).rounds)

    options = {"method": "benders", "solver": "highs", "max_rounds": 3, "checkpoint_seconds": 0}
    solve(instance, checkpoint=path, listener=look, **options)
    assert seen == {1, 2}


def test_a_checkpoint_of_another_instance_is_refused_under_mpiexec(good_bytes, tmp_path):
    path = tmp_path / "saved.h5"
    path.write_bytes(good_bytes)
    done = run("solve", HARD.path, "--checkpoint", path, ranks=2)
    assert done.returncode == 2 and done.stderr.count(f"{path}: instance_hash") == 1
    assert "another instance" in done.stderr and "Traceback" not in done.stderr
    assert path.read_bytes() == good_bytes


def make_newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 99


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_text("{}"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "damaged"),
        (lambda path: write_run(path, MEDIUM.load(), solve(MEDIUM.load(), method="fixed")), "microhub-run"),
        (make_newer, "newer"),
    ],
    ids=["empty", "text", "cut short", "run file", "newer"],
)
def test_a_bad_checkpoint_is_refused_and_left_untouched(spoil, cause, good_bytes, tmp_path):
    path = tmp_path / "saved.h5"
    path.write_bytes(good_bytes)
    spoil(path)
    spoiled = path.read_bytes()
    with pytest.raises(InputError, match=rf"saved\.h5: .*{cause}"):
        solve(MEDIUM.load(), checkpoint=path)
    assert path.read_bytes() == spoiled


def test_a_flipped_bit_is_refused_or_changes_nothing(good_bytes, tmp_path):
    path, instance, refused = tmp_path / "saved.h5", MEDIUM.load(), 0
    path.write_bytes(good_bytes)
    good, random = Checkpoint.read(path, instance), np.random.default_rng(0)
    for position in random.choice(len(good_bytes), 150):
        damaged = bytearray(good_bytes)
        damaged[position] ^= 1 << random.integers(8)
        path.write_bytes(damaged)
        try:
            np.testing.assert_equal(vars(Checkpoint.read(path, instance)), vars(good))
        except InputError:
            refused += 1
    assert refused > 0


def test_a_checkpoint_has_no_part_without_a_checksum(good_bytes):
    """HDF5 keeps strings of variable length in a global heap, where one wrong bit can hang the reader."""
    assert b"GCOL" not in good_bytes


IN_SMALL_PIECES = """
import sys
import numpy as np
from mpi4py import MPI
from decomp import read_instance, solve
from decomp.runtime import state
from decomp.runtime.checkpoint import Checkpoint

instance, whole = read_instance(sys.argv[1]), state.PIECE_BYTES
for steps in ([("ph", 6), ("benders", 1), ("ph", 2)], [("benders", 25), ("ph", 1), ("benders", 3)]):
    parts = []
    for piece_bytes in (whole, 200):
        path, state.PIECE_BYTES = f"{sys.argv[2]}/{steps[0][0]}-{piece_bytes}.h5", piece_bytes
        for method, rounds in steps:
            solve(instance, method=method, max_rounds=rounds, blocks=2, checkpoint=path, comm=MPI.COMM_WORLD)
        stored = Checkpoint.read(path, instance).parts[steps[0][0].replace("ph", "hedging")].values()
        assert any(isinstance(values, state.Stored) for values in stored) == (piece_bytes < whole)
        state.PIECE_BYTES = whole
        parts.append(Checkpoint.read(path, instance).parts)
    np.testing.assert_equal(*parts)
"""


def test_state_that_travels_in_many_pieces_is_saved_carried_over_and_restored_the_same(tmp_path):
    done = run_warm("-c", IN_SMALL_PIECES, MEDIUM.path, tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
