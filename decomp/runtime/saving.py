"""Writing a run's checkpoints, and taking one up again."""

import math
from collections import deque
from collections.abc import Callable, Iterator

from decomp.runtime.checkpoint import Checkpoint
from decomp.runtime.run import Run
from decomp.runtime.state import State
from instances.errors import warn
from instances.instance import Instance
from instances.keeping import Keep
from instances.schedule import Schedule
from instances.storage import PathLike

# Yields the pieces of all parts' states on the root, each with its part's name. A collective call.
Pieces = Callable[[], Iterator[tuple[str, State]]]


def resume(run: Run, checkpoint: Checkpoint) -> None:
    """An outside bound holds only for a run with the very plug-ins that claimed it."""
    run.progress.resume(checkpoint.rounds, checkpoint.seconds, checkpoint.trace, checkpoint.history)
    outside_bound = checkpoint.outside_bound
    if math.isfinite(outside_bound) and checkpoint.claimants != run.team.on_root(run.options.claimants):
        outside_bound = math.inf
        if run.team.is_root:
            warn("checkpoint: its outside bound is dropped, as this run has other plug-ins or other source")
    run.best.resume(checkpoint.schedule, checkpoint.bound, outside_bound)


class Saver:
    """Without a path it does nothing."""

    def __init__(
        self,
        run: Run,
        instance: Instance,
        keep: Keep | None,
        starts: tuple[Schedule, ...],
        path: PathLike | None,
        pieces: Pieces,
    ) -> None:
        self._run = run
        self._instance = instance
        self._keep = keep
        self._starts = starts
        self._path = path
        self._pieces = pieces
        self._last_saved = 0.0
        self._claimants = "" if path is None else run.options.claimants()  # before anyone edits them

    def save_if_due(self) -> None:
        """A collective call."""
        run = self._run
        is_due = run.clock.elapsed() - self._last_saved >= run.options.checkpoint_seconds
        if self._path is not None and run.team.broadcast(is_due):
            with run.ledger.timing("checkpoints"):
                self.save_best()
                self.save()

    def save_best(self) -> None:
        """The quick part of a checkpoint. It waits for no other rank."""
        if self._path is not None and self._run.team.is_root and math.isfinite(self._run.best.objective):
            self._without_parts().write_ahead(self._path, self._instance)

    def save(self) -> None:
        """A collective call."""
        if self._path is None:
            return
        pieces = self._pieces()
        if self._run.team.is_root:
            self._without_parts().write(self._path, self._instance, pieces)
        deque(pieces, maxlen=0)  # all ranks hand in all theirs, even if the root's write has failed
        self._run.team.barrier()
        self._last_saved = self._run.clock.elapsed()

    def _without_parts(self) -> Checkpoint:
        best, progress = self._run.best, self._run.progress
        return Checkpoint(
            best.schedule,
            best.bound,
            progress.rounds,
            progress.seconds,
            tuple(progress.trace),
            history=progress.history,
            outside_bound=best.outside_bound,
            claimants=self._claimants,
            keep=self._keep,
            starts=self._starts,
        )
