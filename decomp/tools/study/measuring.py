"""The work of one cell: solve, judge the schedule on fresh days, and write the run file."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from decomp.evaluation import Evaluation, evaluate
from decomp.parallel.signals import stop_signals
from decomp.parallel.team import Team
from decomp.runtime.checkpoint import Checkpoint, remove_checkpoint
from decomp.runtime.options import Options
from decomp.runtime.plug_in_code import is_plug_in
from decomp.runtime.result import Result
from decomp.runtime.run_file import write_run
from decomp.runtime.unused import without_unused
from decomp.single_days import DailyResult, daily
from decomp.solving import solve
from decomp.tools.study.cell import DAILY, MEAN_VALUE, Cell
from decomp.tools.study.daily_file import write_daily
from decomp.tools.study.definition import Study
from decomp.tools.study.mean_value import as_numbered, mean_days
from decomp.tools.study.same_code import require_same_code
from decomp.tools.study.status import CellFiles
from instances.instance import Instance
from instances.planned_on import planned
from instances.schedule import Schedule
from instances.seen_days import marks_of
from models.clock import LimitReached


def measure(study: Study, files: CellFiles, team: Team) -> None:
    """A collective call. A stop signal raises KeyboardInterrupt, and leaves no run file."""
    cell = files.cell
    options = cell.options_in_effect.with_loaded_plug_ins([cell.home])
    training = team.on_root(lambda: cell.source.training(team.size))
    test = team.on_root(lambda: cell.source.test(training))
    days = test or training
    if cell.replications:  # before the solve, as a file may have too few days
        sample = team.on_root(lambda: cell.source.sampler(training, cell.replications))
    notes: dict[str, Any] = {
        "cell": cell.definition,
        "plug_in_sources": cell.plug_in_sources,
        "scenarios": len(training.scenarios),
        "ordered_in_sample": training.expected_value,
        "days": {
            "are_fresh": test is not None,
            "fingerprint": days.fingerprint,
            "ordered": [len(day.parcels) for day in days.scenarios],
            "ordered_value": [float(days.values_of(day).sum()) for day in days.scenarios],
            "probabilities": days.probabilities.tolist(),
        },
    }
    if cell.method == DAILY:
        plans = daily(days, options, comm=team)
        _require_finished(plans)
        notes["served"] = plans.served
        notes["objectives"] = plans.objectives
        notes["costs"] = [schedule.cost(days) for schedule in plans.schedules]
        _finish(study, files, team, lambda: write_daily(files.run, days, plans, notes))
        return
    instance = training
    if cell.method == MEAN_VALUE:
        instance, result, notes["roundings"] = _solve_mean_days(options, training, days, team)
    else:
        result, notes["earlier_seconds"] = _solve(files, options, instance, team)

    def judged(on: Instance, **policy: Any) -> Evaluation:
        return evaluate(on, result.schedule, solver=cell.options.solver, comm=team, **policy)

    static = judged(days)
    in_sample = result if instance is training else judged(training)
    notes["in_sample"] = in_sample.objective
    notes["served_in_sample"] = training.expectation(in_sample.served)
    notes["served"] = static.served
    notes["objectives"] = [value - static.cost for value in static.values]
    notes["costs"] = [static.cost] * len(days.scenarios)
    # Without test days, the anticipatory policy must not learn from the very day that it plays.
    teachers = {"anticipatory": training} if test else {}
    played = {policy: judged(days, dynamic=policy, training=teachers.get(policy)) for policy in cell.dynamic}
    notes["dynamic"] = {policy: found.served for policy, found in played.items()}
    notes["dynamic_values"] = {policy: found.values for policy, found in played.items()}
    notes["replications"] = [
        _replicate(cell, sample(number), result.schedule, team) for number in range(cell.replications)
    ]
    _finish(study, files, team, lambda: write_run(files.run, instance, result, notes))


def _finish(study: Study, files: CellFiles, team: Team, write: Callable[[], None]) -> None:
    """On a file system without locks, another job may have finished the cell meanwhile. Its file stays."""
    if not team.on_root(files.is_done):
        team.on_root(lambda: require_same_code(study, [files.cell]))  # other code may have come first
        team.on_root(write)
    team.on_root(lambda: remove_checkpoint(files.checkpoint))


def _solve(files: CellFiles, options: Options, instance: Instance, team: Team) -> tuple[Result, float]:
    """The result, and the seconds spent before the last resume."""
    source = files.cell.source
    checkpoint, validation, earlier_seconds = None, None, 0.0
    if options.record.resumes:
        checkpoint = files.checkpoint
        options, earlier_seconds = team.on_root(lambda: _what_is_left(options, files.checkpoint, instance))
    if options.record.takes_validation:
        validation = team.on_root(lambda: source.validation(instance))
    result = solve(instance, options, validation=validation, checkpoint=checkpoint, comm=team)
    _require_finished(result)
    return result, earlier_seconds


def _solve_mean_days(
    options: Options, training: Instance, test: Instance, team: Team
) -> tuple[Instance, Result, list[dict[str, float]]]:
    """The day and result of the rounding that is the median on the training days, and all objectives."""
    solved, values = [], []
    for day, order in mean_days(training, options.seed):
        result = solve(day, options, comm=team)
        _require_finished(result)
        day, schedule = as_numbered(training, day, result.schedule, order)
        solved.append((day, replace(result, schedule=planned(schedule, marks_of(training)))))
        values.append(
            {
                name: evaluate(days, schedule, solver=options.solver, comm=team).objective
                for name, days in (("in_sample", training), ("on_test_days", test))
            }
        )
    ranked = sorted(range(len(values)), key=lambda number: values[number]["in_sample"])
    return *solved[ranked[len(ranked) // 2]], values


def _what_is_left(options: Options, checkpoint: Path, instance: Instance) -> tuple[Options, float]:
    """Limits hold for the cell, not for each attempt: else one longer than the wall time would never end."""
    if not checkpoint.exists():
        return options, 0.0
    saved = Checkpoint.read(checkpoint, instance)
    if options.time_limit is not None:
        options = options.changed(time_limit=max(0.0, options.time_limit - saved.seconds))
    if options.max_rounds is not None:
        options = options.changed(max_rounds=max(1, options.max_rounds - saved.rounds))
    return options, saved.seconds


def _replicate(cell: Cell, sample: Instance, candidate: Schedule, team: Team) -> dict[str, Any]:
    """On a new sample: the candidate's objective, and a proven bound on that of any schedule.
    So no plug-in has a part in it."""
    cuts = [family for family in cell.options.cuts if not is_plug_in(family)]
    options = cell.options.changed(
        method="auto", cuts=cuts, parts=(), checkpoint_seconds=Options.checkpoint_seconds
    )
    best = solve(sample, without_unused(options)[0], starts=[candidate], comm=team)
    _require_finished(best)
    value = evaluate(sample, candidate, solver=cell.options.solver, comm=team).objective
    return {
        "candidate": value,
        "objective": best.objective,
        "bound": best.bound,
        "days": len(sample.scenarios),
    }


def _require_finished(result: Result | DailyResult) -> None:
    if result.status == "interrupted":
        with stop_signals() as signals:
            if signals.interrupted:
                raise KeyboardInterrupt
        # A requeue would only meet the same limit again.
        raise LimitReached("a lack of memory, the solver or a plug-in ended the run; the log has the cause")
