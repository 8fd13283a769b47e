"""A line for each cell that ends, with an estimate of the time remaining."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean

from decomp.tools.study.cell import Cell
from decomp.tools.terminal import say


class Progress:
    """A waiting cell is expected to take as long as the finished ones of its experiment and method."""

    def __init__(self, waiting: Sequence[Cell], total: int) -> None:
        self._waiting, self._total = Counter(map(_kind, waiting)), total
        self._seconds: dict[tuple[str, str], list[float]] = defaultdict(list)

    def ended(self, cell: Cell, seconds: float, error: str | None) -> None:
        self._waiting[_kind(cell)] -= 1
        self._seconds[_kind(cell)].append(seconds)
        left = self._waiting.total()
        outcome = f"done in {duration(seconds)}" if error is None else f"FAILED: {error}"
        outlook = f"; about {duration(self.remaining_seconds())} remaining" if left else ""
        say(f"[{self._total - left}/{self._total}] {cell.name}: {outcome}{outlook}")

    def remaining_seconds(self) -> float:
        means = {kind: fmean(seconds) for kind, seconds in self._seconds.items()}
        return sum(count * means.get(kind, fmean(means.values())) for kind, count in self._waiting.items())


def _kind(cell: Cell) -> tuple[str, str]:
    return cell.experiment, cell.method


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
