"""Whether a piece that an ablation switches off ever ran. If not, equal results say nothing of its worth."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import Outcome, grouped
from decomp.tools.report.table import Entry, Table
from decomp.tools.study.cell import Cell


class Switch(NamedTuple):
    """`ran`: whether its piece did any work in the run that had it on, or None if that is not recorded."""

    name: str
    ran: bool | None


def switched_off(outcomes: list[Outcome]) -> dict[Outcome, list[Switch]]:
    """For each run, the switches of its `without` that an otherwise equal run has on."""
    switches: dict[Outcome, list[Switch]] = {outcome: [] for outcome in outcomes}
    solvers = (outcome for outcome in outcomes if outcome.is_solver)
    for rivals in grouped(solvers, _with_everything).values():
        for run in rivals:
            for name in run.cell.options.without:
                controls = [rival for rival in rivals if _off(rival) <= _off(run) - {name}]
                if controls:
                    nearest = max(controls, key=lambda control: len(_off(control)))
                    switches[run].append(Switch(name, _ran(name, nearest)))
    return switches


def _with_everything(outcome: Outcome) -> Cell:
    return replace(outcome.cell, options=outcome.cell.options.changed(without=()))


def _off(outcome: Outcome) -> set[str]:
    return set(outcome.cell.options.without)


def _ran(name: str, control: Outcome) -> bool | None:
    work = control.result.work
    if work is None or work.pieces is None:
        return None
    if name in work.pieces:
        return True
    # A resumed run lists only what ran since.
    return None if control.was_resumed else False


def marked(label: str, switches: Iterable[Switch]) -> str:
    """The label of one run or of several, with a word on each piece that did not run in all of them."""
    records: dict[str, list[bool | None]] = {}
    for switch in switches:
        records.setdefault(switch.name, []).append(switch.ran)
    marks = []
    for name, ran in records.items():
        if (idle := ran.count(False)) == len(ran):
            marks.append(f"{name} never ran")
        elif idle:
            marks.append(f"{name} never ran in {idle} of {len(ran)}")
    return f"{label} ({'; '.join(marks)})" if marks else label


def idle_switches(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    words: dict[bool | None, str] = {False: "never ran", None: "not recorded"}
    rows: list[list[Entry]] = [
        [run.cell.setting, run.cell.variant, switch.name, words[switch.ran]]
        for run, switches in switched_off(outcomes).items()
        for switch in switches
        if not switch.ran
    ]
    if rows:
        yield Exhibit(
            "Switches that measure nothing",
            "These runs switch off a piece that is not known to have done any work in the run that had it "
            "on. So an equal result does not show that the piece is of no use.",
            Table(("setting", "method", "switch", "its piece"), rows),
        )
