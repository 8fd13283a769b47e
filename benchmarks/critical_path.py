"""Many ranks on few cores, by the critical path: python benchmarks/critical_path.py [CITY]

CITY is an instance with a long day; by default, a generated town. Exits 1 if a target is missed.
"""

import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from common import expect, main, table

from decomp import Result, generate, read_run, write_instance

COLUMNS = ("work", "ranks", "1 rank, s", "critical path, s", "speed-up", "rounds", "objective", "bound")


def solved(instance: Path, ranks: int, *flags: str) -> Result:
    scripts, output = Path(sysconfig.get_path("scripts")), scratch / "run.h5"
    launcher = [scripts / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
    words = [*launcher, scripts / "microhub", "solve", instance, "--solver=highs", "--output", output, *flags]
    subprocess.run(words, check=True, capture_output=True)
    return read_run(output).result


def row(work: str, alone: float, together: Result, least_speed_up: float) -> tuple[object, ...]:
    speed_up = alone / together.critical_seconds
    expect(f"{work}: {least_speed_up} times sooner on {together.ranks} ranks", speed_up >= least_speed_up)
    times = (f"{alone:.1f}", f"{together.critical_seconds:.2f}", f"{speed_up:.1f}")
    return work, together.ranks, *times, together.rounds, f"{together.objective:.2f}", f"{together.bound:.2f}"


def long_day() -> None:
    """How much sooner 16 ranks reach the gap that one has after two minutes."""
    city = Path(sys.argv[1]) if sys.argv[1:] else scratch / "town.json"
    if not sys.argv[1:]:
        write_instance(generate("town", "clustered", 200, hubs=9, vehicles=2, scenarios=20), city)
    alone = solved(city, 1, "--time-limit=120")
    together = solved(city, 16, f"--gap={alone.gap + 1e-9}", "--time-limit=600")
    expect("16 ranks reach the gap", together.gap <= alone.gap + 1e-9)
    table(COLUMNS, [row(f"{city.stem}, to a gap of {alone.gap:.2%}", alone.critical_seconds, together, 10)])


def many_days() -> None:
    days = scratch / "days.h5"
    write_instance(generate("fast", "clustered", 120, scenarios=1024), days)
    work = {"`ph`, 8 rounds": ("--method=ph", "--max-rounds=8"), "`auto`, to 0.5%": ("--gap=0.005",)}
    table(
        COLUMNS,
        (
            row(name, solved(days, 1, *flags).critical_seconds, solved(days, 32, *flags), 24)
            for name, flags in work.items()
        ),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        sys.exit(main([long_day, many_days], []))
