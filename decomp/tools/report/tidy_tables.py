"""cells.csv, traces.csv and history.csv: all results, with one column for each axis and figure."""

from collections.abc import Iterable
from typing import Any

from decomp.runtime.result import Event
from decomp.tools.formats import csv_text
from decomp.tools.report.outcomes import Outcome
from decomp.tools.report.sampling import gap_of_samples
from decomp.tools.study.cell import as_text
from decomp.tools.study.definition import Study
from decomp.tools.study.status import CellFiles, CellState

Row = dict[str, Any]

# Keys of the study whose names another key or a figure has too.
_INSTANCE_COLUMNS = {"seed": "instance_seed", "path": "instance_file"}
_OPTION_COLUMNS = {"gap": "gap_limit", "solver": "solver_requested"}
# These are there before any cell has finished.
_CELL_FIGURES = ("status", "objective", "bound", "gap", "seconds", "solver")
_TRACE_FIGURES = ("round", "seconds", "objective", "bound", "gap", "source", "improved")


def tidy_tables(study: Study, states: dict[str, CellState], outcomes: Iterable[Outcome]) -> dict[str, str]:
    """The text of each file by its name. DAILY has no trace, and MEAN VALUE's is of another problem."""
    finished = {outcome.cell.key: outcome for outcome in outcomes}
    cells = []
    events = []
    rounds = []
    for cell, axes in zip(study.cells, _axes(study, finished), strict=True):
        found = states[cell.key]
        row = axes | {"state": found.state} | dict.fromkeys(_CELL_FIGURES)
        if outcome := finished.get(cell.key):
            row |= _figures(outcome) | {"run_file": CellFiles(study.folder, cell).run.name}
            if outcome.solves_the_instance:
                events += [axes | _event_figures(event) for event in outcome.trace]
                rounds += [axes | _event_figures(event) for event in outcome.result.history]
        cells.append(row | {"error": found.error})
    axis_columns = list(cells[0])[: list(cells[0]).index("state")]
    columns = [*axis_columns, *_TRACE_FIGURES]
    return {
        "cells.csv": _text(cells),
        "traces.csv": _text(events, columns),
        "history.csv": _text(rounds, columns),
    }


def _event_figures(event: Event) -> Row:
    figures = vars(event) | {"gap": event.gap}
    del figures["mean_schedule"]  # a table of its own, which the run file has
    return figures


def _axes(study: Study, finished: dict[str, Outcome]) -> list[Row]:
    """For each cell, with the same keys for all: those that some cell sets."""
    experiments: dict[str, list[str]] = {}
    for name, members in study.experiments.items():
        for cell in members:
            experiments.setdefault(cell.key, []).append(name)
    settings = [cell.options.described() for cell in study.cells]
    options = [name for name in settings[0] if any(name in cell.definition for cell in study.cells)]
    rows = []
    for index, (cell, own) in enumerate(zip(study.cells, settings, strict=True)):
        row: Row = {"cell": index, "experiment": cell.experiment}
        row["also_in"] = ", ".join(experiments[cell.key][1:]) or None
        row |= {"instance": cell.source.name, "method": cell.method, "seed": cell.options.seed}
        row |= {"ranks": cell.ranks, "dynamic": list(cell.dynamic) or None}
        row |= {_INSTANCE_COLUMNS.get(name, name): value for name, value in cell.source.parameters().items()}
        row |= {_OPTION_COLUMNS.get(name, name): own[name] for name in options if name != "method"}
        rows.append(_flat(row | _as_run(finished.get(cell.key))))
    columns = dict.fromkeys(name for row in rows for name in row)
    used = [name for name in columns if name == "ranks" or any(row.get(name) is not None for row in rows)]
    return [{name: row.get(name) for name in used} for row in rows]


def _as_run(outcome: Outcome | None) -> Row:
    """What a study may leave to the launcher, to a file or to its conditions."""
    if outcome is None:
        return {}
    instance = outcome.run.instance
    capacities = {vehicle.capacity for vehicle in instance.vehicle_types}
    return {
        "ranks": len(outcome.run.result.usage),
        "scenarios": outcome.run.notes["scenarios"],
        "hubs": instance.hubs,
        "vehicles": instance.vehicles,
        "vehicle_capacity": instance.vehicle_capacity if len(capacities) == 1 else None,
        "hub_capacity": instance.hub_capacity if isinstance(instance.hub_capacity, int) else None,
    }


def _figures(outcome: Outcome) -> Row:
    reached = outcome.reached
    row = reached._asdict() | {"gap": reached.gap, "seconds": outcome.seconds, "resumed": outcome.was_resumed}
    row["bound_is_outside"] = outcome.run.result.bound_is_outside and reached.bound is not None
    row["objective_days"] = "test" if outcome.is_daily and outcome.is_tested else "training"
    row["microhub_source"] = outcome.microhub_source
    row["peak_memory_mb"] = max(rank.peak_memory_mb for rank in outcome.run.result.usage)
    if not outcome.is_daily:
        row["solver"] = outcome.result.solver
    if outcome.solves_the_instance:
        summary = outcome.result.summary()
        work = summary.pop("work") or {}
        row |= {name: own for name, own in summary.items() if name not in row and not isinstance(own, list)}
        row["work"] = {name: own for name, own in work.items() if isinstance(own, int | dict)}
        del row["method"]  # the cell's own name for it stays
    if outcome.is_tested:
        objective = outcome.mean(outcome.objectives)
        rate = outcome.percent(outcome.served)
        row |= {"test_objective": objective.value, "test_objective_margin": objective.margin}
        row["test_service_rate"] = rate and rate.value / 100
    notes = outcome.run.notes
    for policy, values in notes.get("dynamic_values", notes.get("dynamic", {})).items():
        row[f"{policy}_objective"] = outcome.mean(values - outcome.costs).value
    if samples := notes.get("replications"):
        row["true_gap"], row["true_gap_limit"] = gap_of_samples(samples)
    return _flat(row)


def _flat(row: Row) -> Row:
    """An entry of a table within the row gets a column of its own, with a name that R leaves as it is."""
    flat: Row = {}
    for name, value in row.items():
        if isinstance(value, dict):
            inner = _flat(value).items()
            flat |= {f"{name}_{key}".replace("-", "_").replace(" ", "_"): entry for key, entry in inner}
        else:
            flat[name] = value
    return flat


def _text(rows: list[Row], first_columns: Iterable[str] = ()) -> str:
    rows = list(map(_flat, rows))
    columns = list(dict.fromkeys([*first_columns, *(name for row in rows for name in row)]))
    return csv_text([columns, *([_entry(row.get(name)) for name in columns] for row in rows)])


def _entry(value: Any) -> Any:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return as_text(list(value)) if isinstance(value, list | tuple) else value
