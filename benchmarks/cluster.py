"""What clusters do to a run: python benchmarks/cluster.py [SECTION ...]

It needs what `.ci/run` installs, root, and for `large` 16 GB. Exits 1 if a target is missed.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import ROOT, expect, main, say

from decomp import generate, read_run, solve, write_instance

sys.path.append(str(ROOT / "tests" / "helpers"))
from process_support import running
from slurm_support import OPEN_MPI, site_for, three_node_slurm
from support import BIN, case

LAUNCHES, DAYS = 20, 10_000
UNDER_OPEN_MPI = ("mpiexec.openmpi", "-n", "2")
OPEN_MPI_ONLY = OPEN_MPI | {"MPI4PY_LIBMPI": "libmpi.so.40"}
LARGE = """
import sys
import numpy as np
from decomp import Schedule, generate
from decomp.parallel.launch import find_team
from decomp.parallel.resources import peak_memory_mb, reset_peak_memory
from decomp.runtime.checkpoint import Checkpoint
from decomp.runtime.state import collected, own_rows

team, instance, rows = find_team(), generate("instant", "uniform", 4), 2200
own = {row: {"flows": np.full((1, 2**17), float(row))} for row in range(team.rank, rows, team.size)}
pieces = (("hedging", piece) for piece in collected(team, own))
if team.is_root:
    Checkpoint(Schedule([[]]), 0.0, 0, 0.0, ()).write(sys.argv[1], instance, pieces)
list(pieces)
items, saving = list(own), peak_memory_mb()
own.clear()
reset_peak_memory()
saved = team.on_root(lambda: Checkpoint.read(sys.argv[1], instance)).parts["hedging"]["flows"]
back = own_rows(team, saved, np.arange(rows + 1), items)
assert all((back[row] == row).all() for row in items)
peaks = team.allgather(max(saving, peak_memory_mb()))
back.clear()
assert all(part.all() for part in team.gather(np.ones(2**31 + 1, np.int8)))
assert team.broadcast(np.ones(2**31 + 1, np.int8) if team.is_root else None).all()
if team.is_root:
    print(rows, max(peaks))
"""


def launches() -> None:
    """Solves in a row through the shipped script, each with two ranks on each of three nodes."""
    with three_node_slurm() as slurm:
        for library in ("MPICH", "Open MPI"):
            folder, good = site_for(library, scratch / library).parents[1], 0
            for number in range(LAUNCHES):
                script = ("cluster_jobs/solve.sbatch", case("small-07").path, number)
                slurm.run("sbatch", "--nodes=3", "--ntasks-per-node=2", *script, cwd=folder)
                slurm.wait_for_empty_queue()
                if (path := folder / str(number) / "run.h5").exists():
                    result = read_run(path).result
                    good += result.status == "optimal" and len({rank.host for rank in result.usage}) == 3
            say(f"{library}: {good} of {LAUNCHES} launches end with a proof from three nodes")
            expect(f"{library}: every launch", good == LAUNCHES)


def short_notice() -> None:
    """Ctrl-C under Open MPI's mpiexec, which kills the ranks a second after it has told them."""
    instance = generate("instant", "uniform", 120, scenarios=DAYS)
    write_instance(instance, scratch / "days.h5")
    for delay in (0.0, 1.0, 2.0, 3.0):
        saved, output = scratch / f"saved-{delay}.h5", scratch / f"run-{delay}.h5"
        words = ("solve", scratch / "days.h5", "--method=ph", "--checkpoint", saved, "--output", output)
        with running([*UNDER_OPEN_MPI, BIN / "microhub", *words], OPEN_MPI_ONLY) as job:
            job.wait_for(lambda job=job: "hedging" in job.stderr)
            time.sleep(delay)
            job.process.send_signal(signal.SIGINT)
            job.wait()
        expect(f"after {delay} s: both files", saved.exists() and output.exists())
        if saved.exists() and output.exists():
            result, kept = read_run(output).result, solve(instance, time_limit=0, checkpoint=saved)
            say(f"told {delay} s after the first bound: {result.objective:.3f} and {result.bound:.3f} saved")
            expect("the files agree", (kept.objective, kept.bound) == (result.objective, result.bound))


def large() -> None:
    """A checkpoint, a gather and a broadcast past 2 GiB, under Open MPI 4."""
    words = [*UNDER_OPEN_MPI, sys.executable, "-c", LARGE, scratch / "large.h5"]
    state_mb, peak_mb = map(float, subprocess.check_output(words, env=os.environ | OPEN_MPI_ONLY).split())
    say(f"{state_mb:.0f} MB of state on 2 ranks is saved and restored in at most {peak_mb:.0f} MB a rank")
    expect("no rank holds all the state", peak_mb < state_mb)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        sys.exit(main([launches, short_notice, large], sys.argv[1:]))
