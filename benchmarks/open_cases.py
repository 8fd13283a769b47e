"""Gaps where no proof is in sight: mpiexec -n 2 python benchmarks/open_cases.py FOLDER [SECONDS [NAME ...]]

FOLDER has instances and an `expected.jsonl` with the best known value of each as `lower`. Each is solved
once, and the table reads its trace at 20 s, a minute and the end. Exits 1 if a target is missed.

All run in one process. Python keeps the pools that a long tour search has freed, so the instances after
one start about 250 MB higher than they would alone.
"""

import json
import sys
from pathlib import Path

from common import expect, main, run, say, table

from decomp import Event, Result, read_instance
from decomp.parallel.resources import peak_memory_mb

SCHEDULE_SECONDS, MOST_SHORTFALL, MOST_MB = 20, 0.005, 1024
WATCH_SECONDS, LEVEL = 300, 1.1


def at(result: Result, seconds: float) -> Event:
    return [event for event in result.trace if event.seconds <= seconds][-1]


def gaps() -> None:
    folder, seconds, names = Path(sys.argv[1]), float((sys.argv[2:] or [60])[0]), sys.argv[3:]

    def row(known: dict) -> tuple[str, ...]:
        peaks: list[float] = []

        def watch(event: Event) -> None:
            if event.seconds >= WATCH_SECONDS * (len(peaks) + 1) - 5:
                peaks.append(peak_memory_mb())
                say(f"{event.seconds / 60:.0f} minutes: gap {event.gap:.2%}, {peaks[-1]:.0f} MB on the root")

        result = run(read_instance(folder / known["instance"]), time_limit=seconds, listener=watch)
        if len(peaks) > 3:
            expect("memory is level in the second half", peaks[-1] <= LEVEL * peaks[(len(peaks) - 1) // 2])
        name, shortfall = (
            Path(known["instance"]).stem,
            1 - at(result, SCHEDULE_SECONDS).objective / known["lower"],
        )
        expect(f"{name}: within {MOST_SHORTFALL:.1%} in {SCHEDULE_SECONDS} s", shortfall <= MOST_SHORTFALL)
        expect(f"{name}: under {MOST_MB} MB a rank", result.peak_memory_mb < MOST_MB)
        if result.objective > known["lower"] + 1e-6:
            say(f"{name}: better than the best known: {result.schedule.as_lists()}")
        figures = (
            f"{result.objective:.2f}",
            f"{result.bound:.2f}",
            f"{result.gap:.2%}",
            f"{result.peak_memory_mb:.0f}",
        )
        return name, f"{known['lower']:.2f}", f"{shortfall:.2%}", f"{at(result, 60).gap:.2%}", *figures

    references = map(json.loads, (folder / "expected.jsonl").read_text().splitlines())
    chosen = [known for known in references if not names or any(name in known["instance"] for name in names)]
    columns = (
        "instance",
        "best known",
        "below it after 20 s",
        "gap after 60 s",
        "objective",
        "bound",
        "gap",
        "MB a rank",
    )
    table(columns, map(row, chosen))


if __name__ == "__main__":
    sys.exit(main([gaps], []))
