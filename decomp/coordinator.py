"""The coordinator: the parts of a method take turns, and meet in the run's best schedule and bound.

The best schedule is the cutoff of the tour search and of Benders, the start of local search, and a
column in every subproblem of hedging. Whoever closes the gap ends the run.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from decomp.runtime.run import Part, Run
from decomp.runtime.state import State, slices
from decomp.runtime.turns import Share, Turns

TURNS = "turns"  # its own name in a checkpoint


@dataclass(frozen=True)
class Task:
    """A part is made when its first turn comes, from what it saved under `name`. So an easy instance never
    pays for a heavy part. A run goes on while an `essential` task has work left, and a task waits until it
    `is_ready`."""

    name: str
    make: Callable[[State], Part | None]
    share: Share = field(default_factory=Share)
    essential: bool = True
    is_ready: Callable[[], bool] = lambda: True


class Coordinator:
    def __init__(self, run: Run, saved: Mapping[str, State] | None = None) -> None:
        self._run = run
        self._saved = dict(saved or {})
        self._turns = Turns(self._saved.pop(TURNS, {}))
        self._parts: dict[str, Part] = {}

    def work_through(self, plan: Sequence[Task]) -> None:
        """Until the tasks are done. Raises Stopped if the gap closes, or at a limit."""
        run = self._run
        tasks = {task.name: task for task in plan}
        has_leader = any(task.essential for task in plan)
        while any(task.essential or not has_leader for task in tasks.values()):
            run.check_limits()
            task = tasks[
                self._turns.next({name: task.share for name, task in tasks.items() if task.is_ready()})
            ]
            proofs = run.best.proofs
            objective = run.best.objective
            run.progress.turn_to(task.name)
            with run.ledger.timing(task.name):
                work = self._take_turn(task)
            if work is None:
                del tasks[task.name]
            else:
                self._turns.charge(task.name, task.share, work, run.team.size, run.best.proofs > proofs)
                if run.best.objective > objective:
                    self._turns.note_find(task.name)
            if task.name in self._parts:
                run.end_round(task.name)

    def _take_turn(self, task: Task) -> float | None:
        if task.name not in self._parts:
            part = task.make(self._saved.get(task.name, {}))
            if part is None:
                return None
            self._run.team.barrier()  # a stop must leave all ranks with the same parts to save
            self._parts[task.name] = part
            self._saved.pop(task.name, None)
        return self._parts[task.name].step()

    def pieces(self) -> Iterator[tuple[str, State]]:
        """For a checkpoint. A part that has had no turn keeps what it saved before."""
        yield TURNS, self._turns.state()
        for name, part in self._parts.items():
            yield from ((name, piece) for piece in part.state())
        for owner, saved in self._saved.items():
            for name, values in saved.items():
                yield from ((owner, {name: rows}) for _, rows in slices(self._run.team, values))
