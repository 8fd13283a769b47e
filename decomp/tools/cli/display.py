"""Progress and results for people."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from decomp.evaluation import Evaluation, unfairness
from decomp.runtime.result import Event, Result
from decomp.single_days import DailyResult
from decomp.tools.duties import clock_span, duties
from decomp.tools.explanation import most_needing_a_meeting, served_without_vehicles
from decomp.tools.export.sheets import TIMETABLE_COLUMNS, stop_rows
from decomp.tools.pricing import is_priced, objective_unit
from decomp.tools.terminal import one_line
from decomp.validation import Validation
from instances.instance import Instance
from instances.loops import Loop
from instances.names import visible
from instances.planned_on import planned_on
from instances.schedule import Schedule

_PROGRESS_COLUMNS = ("round", "seconds", "objective", "bound", "gap", "found by")
_PLAIN_WIDTHS = (10, 10, 10, 18, 10)  # a bound may have a mark
LIVE_ROWS, MOST_STOPS_SHOWN = 12, 24
QUIET_SECONDS = 10.0

Achievement = Result | Evaluation | DailyResult


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:z.4f}"


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.2%}"


def marked(text: str, found: Event | Result) -> str:
    """For a bound, and for what rests on it."""
    return f"{text} (outside)" if found.bound_is_outside else text


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """Cells are plain text, so that a name from a user's file is never read as markup."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        made.add_column(Text(one_line(column)), overflow="fold")
    for row in rows:
        made.add_row(*(Text(one_line(cell)) for cell in row))
    return made


def show(*parts: Table | str) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    for part in parts:
        console.print(visible(part) if isinstance(part, str) else part)


def _cells(event: Event) -> tuple[str, ...]:
    source = f"{event.source} ({event.improved})" if event.improved else ""
    return (
        str(event.round),
        f"{event.seconds:.2f}",
        number(event.objective),
        marked(number(event.bound), event),
        percent(event.gap),
        source,
    )


def _state_text(event: Event) -> str:
    return one_line(", ".join(f"{name} {value:.6g}" for name, value in event.state.items()))


@contextmanager
def progress(is_root: bool) -> Iterator[Callable[[Event], None] | None]:
    """A listener that writes to standard error: a live table on a terminal, and else plain lines."""
    console = Console(stderr=True)
    if not is_root:
        yield None
    elif console.is_terminal:
        rows: deque[Event] = deque(maxlen=LIVE_ROWS)
        last_rounds: dict[str, Event] = {}  # of the parts that have a state

        def remember(event: Event) -> None:
            if rows and not rows[-1].improved:
                rows.pop()
            rows.append(event)
            if event.state and not event.improved:
                last_rounds[event.source] = event

        def draw() -> Group | str:
            states = (f"{one_line(own.source)}: {_state_text(own)}" for own in list(last_rounds.values()))
            return (
                Group(table(_PROGRESS_COLUMNS, map(_cells, list(rows))), *map(Text, states)) if rows else ""
            )

        with Live(console=console, get_renderable=draw, redirect_stdout=False):
            yield remember
    else:
        yield _PlainLines(console)


class _PlainLines:
    """Each better schedule, better bounds at a readable pace, and a sign of life in between."""

    def __init__(self, console: Console) -> None:
        self._file, self._last = console.file, -math.inf

    def __call__(self, event: Event) -> None:
        if self._last == -math.inf:
            self._write(_PROGRESS_COLUMNS)
        pause = {"objective": 0.0, "bound": min(1.0, event.seconds / 10)}.get(event.improved, QUIET_SECONDS)
        if event.seconds - self._last >= pause or (event.improved and event.gap == 0):
            *figures, source = _cells(event)
            self._write([*figures, f"{one_line(source)}  {_state_text(event)}".strip()])
            self._last = event.seconds

    def _write(self, cells: Sequence[str]) -> None:
        figures = (cell.rjust(width) for cell, width in zip(cells, _PLAIN_WIDTHS, strict=False))
        print(*figures, "", cells[-1], file=self._file, flush=True)


def timetable(
    instance: Instance, schedule: Schedule, run_file: Path | None, loops: Sequence[Loop | None] | None = None
) -> list[Table | str]:
    """A long one gets a line for each vehicle. Its stops follow as running text, unless a file has them.
    A timetable of loops is told by those."""
    hint = f"microhub export timetable or departures writes all stops from {run_file}"
    if loops is not None:
        told = [*loop_lines(instance, schedule, loops), *duty_lines(instance, schedule)]
        return [*told, hint] if run_file else [*told]
    rows = stop_rows(instance, schedule)
    if len(rows) <= MOST_STOPS_SHOWN:
        return [table(TIMETABLE_COLUMNS, rows), *duty_lines(instance, schedule)]
    name, clock, lines, texts = instance.node_name, instance.clock_time, [], []
    for vehicle in range(instance.vehicles):
        if len(stays := schedule.stays(vehicle)) < 2:
            lines.append((vehicle + 1, "-", "-", 0, ""))
            continue
        visits = Counter(name(node) for node, _, _ in stays[1:-1]).most_common(3)
        most = ", ".join(f"{hub} ({count}x)" for hub, count in visits)
        lines.append((vehicle + 1, clock(stays[0][2]), clock(stays[-1][1]), len(stays) - 2, most))
        stops = ", ".join(f"{clock(leaves)} {name(node)}" for node, _, leaves in stays[:-1])
        texts.append(f"vehicle {vehicle + 1} leaves {one_line(stops)}")
    return [
        table(("vehicle", "leaves", "is back", "stops", "most often at"), lines),
        *duty_lines(instance, schedule),
        *([hint] if run_file else texts),
    ]


def loop_lines(instance: Instance, schedule: Schedule, loops: Sequence[Loop | None]) -> Iterator[str]:
    """Each with the first departure and the last arrival at a hub."""
    for vehicle, loop in enumerate(loops):
        if loop is not None:
            stays = schedule.stays(vehicle)
            span = clock_span(instance, stays[1][2], stays[-2][1])
            minutes = loop.steps * instance.step_minutes
            hubs = " > ".join(map(instance.node_name, (*loop.hubs, loop.hubs[0])))
            yield one_line(f"vehicle {vehicle + 1}, {span}, a loop of {minutes:g} minutes: {hubs}")


def duty_lines(instance: Instance, schedule: Schedule) -> Iterator[str]:
    """When each vehicle takes its break, and which stay at the depot."""
    idle = []
    for vehicle, duty in enumerate(duties(instance, schedule), start=1):
        if duty is None:
            idle.append(str(vehicle))
        elif rest := duty.rest:
            span = clock_span(instance, rest.start, rest.end)
            yield one_line(f"vehicle {vehicle} takes its break {span} at {instance.node_name(rest.node)}")
    if len(idle) == 1:
        yield f"vehicle {idle[0]} stays at the depot"
    elif idle:
        yield f"vehicles {', '.join(idle)} stay at the depot"


def achievement_lines(instance: Instance, found: Achievement, status: str = "", proof: str = "") -> list[str]:
    """The objective, between its `status` and its `proof`, and the parcels served if that is not the same."""
    served = instance.expectation(found.served)
    ordered = instance.expected_parcels
    rate = f" ({served / ordered:.2%})" if ordered else ""
    lines = [f"serves {number(served)} of {ordered:g} parcels a day{rate}"]
    if is_priced(instance) or found.cost:
        parts = f"value {number(found.value)} less cost {number(found.cost)}"
        lines.insert(0, f"objective {number(found.objective)} a day ({parts})")
    lines[0] = f"{status}: {lines[0]}{proof}" if status else lines[0]
    if alone := served_without_vehicles(instance):
        lines.append(
            f"{alone:.2f} a day would be served with no vehicle moving, as they start and end at one hub; "
            f"the vehicles add {served - alone:z.2f}"
        )
    return lines


def outcome(instance: Instance, result: Result) -> list[str]:
    bound = marked(number(result.bound), result)
    proof = "" if result.bound is None else f", bound {bound}, gap {percent(result.gap)}"
    effort = f"{result.method} with {result.solver} on {result.ranks} rank(s), {result.seconds:.2f} s"
    finders = f"; schedule by {result.schedule_by}" + (f", bound by {result.bound_by}" if proof else "")
    days = len(instance.scenarios)
    seen = f"this is for the {days:,} day(s) that it was planned on; microhub validate forecasts new days"
    lines = achievement_lines(instance, result, result.status, proof)
    if meeting := most_needing_a_meeting(instance, result.schedule):
        lines.append(
            f"up to {meeting:.2f} a day depend on two riders meeting, with no time to spare for a delay; "
            "microhub evaluate says where"
        )
    if result.bound_is_outside:
        lines.append("the bound, the gap and the status rest on a plug-in; microhub has not proven them")
    return [*lines, *_change_lines(result), seen, effort + finders]


def _change_lines(result: Result) -> Iterator[str]:
    if (changes := result.changes) is not None:
        kept = f"keeps {changes.kept} of the earlier timetable's {changes.kept + changes.dropped} rides"
        without = f"without that the objective is {number(result.objective + changes.cost)}"
        cost = f", which cost {changes.cost:g}; {without}" if changes.cost else ""
        yield f"{kept}, and has {changes.new} new one(s){cost}"


def interval_lines(instance: Instance, schedule: Schedule, found: Evaluation) -> Iterator[str]:
    if found.interval is not None:
        is_known = planned_on(schedule) is not None
        yield _interval(found.interval) + ("" if is_known else ", if the timetable was planned on other days")
    elif cause := unfairness(instance, schedule):
        yield f"no interval: {cause}"


def _interval(interval: tuple[float, float]) -> str:
    return f"95% interval {interval[0]:z.2f} to {interval[1]:z.2f}"


def days_of(instance: Instance, days: Sequence[int]) -> str:
    """A stretch of days, by their dates or else their numbers."""
    ends = dict.fromkeys((days[0], days[-1]))
    return " to ".join(instance.scenarios[day].date or f"day {day}" for day in ends)


def forecast(instance: Instance, found: Validation) -> list[Table | str]:
    rows = [
        (
            days_of(instance, fold.days),
            fold.result.status,
            marked(percent(fold.result.gap), fold.result),
            number(fold.result.objective),
            number(fold.expected),
        )
        for fold in found.folds
    ]
    unit = objective_unit(is_priced(instance) or any(fold.result.cost for fold in found.folds))
    excess = f" ({found.in_sample / found.expected - 1:+z.1%})" if found.expected > 0 else ""
    return [
        table(("left out", "status", "gap", "on the days seen", "on those left out"), rows),
        "",
        f"expect {number(found.expected)} {unit} on new days, {_interval(found.interval)}",
        f"on the days that they were planned on, the timetables have {number(found.in_sample)}{excess}",
    ]


def results_table(instance: Instance, results: Sequence[Result], baseline: Result | None) -> Table:
    """A row for each result. The speed-up is that of a proof over the `baseline`."""
    at_least = "" if baseline and baseline.status == "optimal" else ">"
    rows = []
    for result in results:
        cells = {"method": result.method, "status": result.status, "objective": number(result.objective)}
        if is_priced(instance):
            cells["value"] = number(result.value)
            cells["cost"] = number(result.cost)
            cells["parcels"] = number(instance.expectation(result.served))
        cells["bound"] = marked(number(result.bound), result)
        cells["gap"] = percent(result.gap)
        cells["seconds"] = f"{result.seconds:.2f}"
        cells["speed-up"] = "-"
        if baseline and result.status == "optimal":
            cells["speed-up"] = f"{at_least}{baseline.seconds / result.seconds:.1f}x"
        cells["MB/rank"] = f"{result.peak_memory_mb:.0f}"
        rows.append(cells)
    return table(list(rows[0]), (list(cells.values()) for cells in rows))


def work_table(results: Sequence[Result]) -> Table:
    """Who did the work, with a column for each result."""
    columns = []
    for result in results:
        assert result.work is not None
        cells = {"schedule by": result.schedule_by, "bound by": result.bound_by}
        cells["scenario solves by rank"] = " ".join(map(str, result.work.scenario_solves_by_rank))
        figures = result.work.figures().items()
        columns.append(cells | {name: f"{own:,.{2 * isinstance(own, float)}f}" for name, own in figures})
    names = sorted(
        {name: None for cells in columns for name in cells}, key=lambda name: name.startswith("seconds")
    )
    rows = ((name, *(cells.get(name) or "-" for cells in columns)) for name in names)
    return table(("work", *(result.method for result in results)), rows)
