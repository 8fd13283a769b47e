"""The report: one page that needs no other file, and each table and figure as a file of its own."""

import base64
import re
from collections.abc import Iterator
from importlib import resources
from itertools import count
from pathlib import Path
from typing import Any

from decomp.tools.formats import html_page
from decomp.tools.interconnect import USUAL_INTERCONNECT, Interconnect
from decomp.tools.report import (
    comparison,
    convergence,
    examples,
    method_states,
    policies,
    published,
    runs,
    sampling,
    scaling,
    sweeps,
    switches,
)
from decomp.tools.report.drawing import house_style, rendered
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import Outcome, gather, is_about_solvers
from decomp.tools.report.table import Table
from decomp.tools.report.tidy_tables import tidy_tables
from decomp.tools.study.cell import slug
from decomp.tools.study.definition import Study
from decomp.tools.study.status import CellFiles, CellState, make_folder
from instances import storage
from instances.claims import claimed_in_turn

# Each makes its exhibits from an experiment's finished cells, or none if they lack the data.
EXHIBITS = (
    switches.idle_switches,
    comparison.methods_compared,
    comparison.spread_over_seeds,
    comparison.performance_profiles,
    convergence.of_methods,
    method_states.exhibits,
    sweeps.exhibits,
    runs.run_times,
    runs.work_done,
    policies.untested,
    policies.objectives,
    policies.service_rates,
    policies.cost_of_consistency,
    policies.paired_differences,
    policies.value_of_information,
    policies.dynamic_second_stage,
    sampling.true_gap,
    sampling.sample_size,
)

_OWN_FILE = re.compile(r'href="((?:tables|figures)/[a-z0-9-]+\.[a-z]+)"')


def write_report(study: Study, interconnect: Interconnect = USUAL_INTERCONNECT) -> Path:
    """Report on the cells that are done, list the others, and return the page's path."""
    make_folder(study.folder / "report")
    # A later report may know more cells, so it waits and is not refused.
    with claimed_in_turn(study.folder / "report" / "index.html"):
        return _write_report(study, interconnect)


def _write_report(study: Study, interconnect: Interconnect) -> Path:
    states = {cell.key: CellFiles(study.folder, cell).state() for cell in study.cells}
    experiments, folder = gather(study, states), study.folder / "report"
    everything = [outcome for outcomes in experiments.values() for outcome in outcomes]
    plans = [own for outcomes in experiments.values() if not is_about_solvers(outcomes) for own in outcomes]
    for name in ("tables", "figures"):
        make_folder(folder / name)
    for name, text in tidy_tables(study, states, everything).items():
        storage.write_bytes(folder / "tables" / name, text.encode())
    chapters = [
        ("Mixed code", _mixed_code(everything)),
        ("Unfinished", _unfinished(study, states)),
        ("Paper", published.exhibits(plans)),
        ("Overview", comparison.overview(experiments)),
        *((name, _exhibits(outcomes, interconnect)) for name, outcomes in experiments.items() if outcomes),
        ("Schedules", examples.exhibits(experiments)),
        ("Environment", _machines(everything)),
    ]
    stems: set[str] = set()
    with house_style():
        saved = [(name, [_save(one, name, folder, stems) for one in exhibits]) for name, exhibits in chapters]
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    html = html_page(
        template,
        name=study.name,
        has_intervals=any(
            part["table"] and part["table"].has_intervals for _, parts in saved for part in parts
        ),
        states=[found.state for found in states.values()],
        chapters=[(name, parts) for name, parts in saved if parts],
    )
    page = folder / "index.html"
    outdated = set(_OWN_FILE.findall(page.read_text("utf-8", "replace"))) if page.is_file() else set()
    storage.write_bytes(page, html.encode())
    for name in outdated - set(_OWN_FILE.findall(html)):
        (folder / name).unlink(missing_ok=True)
    return page


def _exhibits(outcomes: list[Outcome], interconnect: Interconnect) -> Iterator[Exhibit]:
    for make in EXHIBITS:
        yield from make(outcomes)
    yield from scaling.exhibits(outcomes, interconnect)


def _save(exhibit: Exhibit, chapter: str, folder: Path, stems: set[str]) -> dict[str, Any]:
    """Write an exhibit's files under a stem that is not yet taken. Returns what the page shows of it."""
    wanted = f"{slug(chapter)}--{slug(exhibit.title)}".lower()
    stem = next(name for n in count(1) if (name := wanted + (f"-{n}" if n > 1 else "")) not in stems)
    stems.add(stem)
    contents, image = {}, None
    if exhibit.table is not None:
        contents[f"tables/{stem}.csv"] = exhibit.table.as_csv().encode()
        contents[f"tables/{stem}.tex"] = exhibit.table.as_latex().encode()
    if exhibit.figure is not None:
        # The first kind fixes the layout, and text is a little wider in pixels.
        contents |= {f"figures/{stem}.{kind}": rendered(exhibit.figure, kind) for kind in ("png", "pdf")}
        data = base64.b64encode(contents[f"figures/{stem}.png"]).decode()
        image = {"data": data, "width": round(100 * exhibit.figure.get_figwidth())}
    for name, content in contents.items():
        storage.write_bytes(folder / name, content)
    shown = {name: getattr(exhibit, name) for name in ("title", "explanation", "table", "left_out")}
    return shown | {"stem": stem, "image": image, "files": list(contents)}


def _mixed_code(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    if len({outcome.microhub_source for outcome in outcomes}) > 1:
        rows: list[list[Any]] = sorted([outcome.microhub_source, outcome.cell.name] for outcome in outcomes)
        explanation = "A difference between two cells may come from a change in microhub's code."
        yield Exhibit("Cells from different code", explanation, Table(("source", "cell"), rows))


def _unfinished(study: Study, states: dict[str, CellState]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = [
        [index, cell.name, states[cell.key].state, states[cell.key].error]
        for index, cell in enumerate(study.cells)
        if states[cell.key].state != "done"
    ]
    if rows:
        rows.sort(key=lambda row: row[2])
        explanation = "These cells are left out below. microhub study runs them."
        yield Exhibit(
            "Failed and missing cells", explanation, Table(("index", "cell", "state", "error"), rows)
        )


def _machines(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    cells: dict[tuple[str, ...], set[str]] = {}
    for outcome in outcomes:
        hardware, versions = (outcome.run.environment[name] for name in ("hardware", "versions"))
        machine = f"{hardware['processor']}, {hardware['cores']} cores, {hardware['memory_gb']} GB"
        software = ", ".join(f"{name} {version}" for name, version in versions.items())
        cells.setdefault((machine, software), set()).add(outcome.cell.key)
    if cells:
        table = Table(
            ("machine", "software", "cells"), [[*where, len(keys)] for where, keys in cells.items()]
        )
        yield Exhibit("Machines and versions", "Where the cells ran.", table)
