"""A study's figures beside those that Ackva & Ulmer (2024) publish. Nothing is computed from theirs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from decomp.tools.report.exhibit import Exhibit, omitted
from decomp.tools.report.outcomes import OUTSIDE_MARK, Outcome
from decomp.tools.report.table import Table, shown
from decomp.tools.study import statistics
from decomp.tools.study.cell import DAILY
from decomp.tools.study.sources import Generated
from instances.generator import DEMANDS, DESIGNS

PARCELS = (40, 80, 120)
BOTH, UNIFORM, CLUSTERED = DEMANDS, DEMANDS[:1], DEMANDS[1:]
CONSISTENT = ("auto", "best-scenario", "fixed")

# A setting's runs by method. The one with a myopic second stage is also under "myopic".
Runs = dict[str, Outcome]
Measure = Callable[[list[Runs]], str]


def _text(estimate: statistics.Estimate | None) -> str:
    return shown(estimate) + "%" if estimate else ""


def _span(estimates: list[statistics.Estimate | None]) -> str:
    values = [estimate.value for estimate in estimates if estimate]
    if len(values) < 2:
        return _text(estimates[0])
    return f"{shown(min(values))} to {shown(max(values))}%"


def _mean_rate(settings: list[Runs]) -> str:
    """Averaged within each day first, since the days of settings with one seed are not independent."""

    runs = [own[DAILY] for own in settings]
    found = np.mean([100 * run.served / run.days["ordered"] for run in runs], axis=0)
    bound = np.mean([100 * run.bounds / run.days["ordered"] for run in runs], axis=0)
    proof = "" if np.array_equal(found, bound) else f" (bound {shown(float(bound.mean()))}%)"
    return _text(statistics.mean(found)) + proof


def _gaps(*methods: str) -> Measure:
    """As in the paper's Fig. 9: for each demand and policy, the mean over the numbers of parcels."""

    def measure(settings: list[Runs]) -> str:
        gaps = [
            [100 * (1 - runs[method].served.sum() / runs[DAILY].served.sum()) for runs in settings]
            for method in methods
        ]
        means = np.reshape(gaps, (-1, len(PARCELS))).mean(axis=1)
        open_days = sum(runs[DAILY].open_days for runs in settings)
        proof = f" (DAILY open on {open_days} days)" if open_days else ""
        return f"{shown(float(means.min()))} to {shown(float(means.max()))}%{proof}"

    return measure


def _parcels(settings: list[Runs]) -> str:
    return " / ".join(shown(run.mean(run.served)) for run in (settings[0]["auto"], settings[0][DAILY]))


def _exact_rates(settings: list[Runs]) -> str:
    return _span([runs["auto"].percent(runs["auto"].served) for runs in settings])


def _dynamic_loss(settings: list[Runs]) -> str:
    runs = [own["myopic"] for own in settings]
    return _span(
        [run.percent(run.served - run.run.notes["dynamic"]["myopic"], of=run.served) for run in runs]
    )


def _left_open(settings: list[Runs]) -> str:
    runs = [own["auto"] for own in settings]
    gaps = " / ".join(f"{run.result.gap:.2%} after {run.seconds:.1f} s" for run in runs)
    return gaps + OUTSIDE_MARK if any(run.has_outside_bound for run in runs) else gaps


@dataclass(frozen=True)
class Claim:
    """A published figure, the runs that ours needs, and how ours is measured."""

    name: str
    published: str
    design: str
    demands: tuple[str, ...]
    parcels: tuple[int, ...]
    needs: tuple[str, ...]
    measure: Measure


def _claims() -> Iterator[Claim]:
    for design, figures in (("instant", ("47.33%", "53.57%")), ("fast", ("89.96%", "90.47%"))):
        for demand, figure in zip(DEMANDS, figures, strict=True):
            yield Claim("DAILY's service rate", figure, design, (demand,), PARCELS, (DAILY,), _mean_rate)
    for name, figure, design, methods in (
        ("Every consistent policy", "above 20%", "instant", CONSISTENT),
        ("EXACT", "about 10%", "fast", ("auto",)),
        ("DECOMPOSITION", "14 to 18%", "fast", ("best-scenario",)),
        ("FIXED", "above 40%", "fast", ("fixed",)),
    ):
        yield Claim(
            f"{name}'s gap to DAILY", figure, design, BOTH, PARCELS, (DAILY, *methods), _gaps(*methods)
        )
    name = "Parcels served by EXACT / DAILY"
    yield Claim(name, "39.77 / 39.99", "same-day", CLUSTERED, (40,), ("auto", DAILY), _parcels)
    yield Claim(
        "EXACT's service rate", "96.85 to 99.43%", "same-day", BOTH, (40, 80), ("auto",), _exact_rates
    )
    for figure, design, demands in (
        ("0%", "instant", BOTH),
        ("0%", "fast", BOTH),
        ("5.39%", "same-day", UNIFORM),
        ("27.01%", "same-day", CLUSTERED),
    ):
        yield Claim(
            "Loss of the dynamic second stage", figure, design, demands, (80,), ("myopic",), _dynamic_loss
        )
    for figure, design, demands, parcels in (
        ("1.34% / 5.31% after 24 h", "fast", BOTH, 120),
        ("4.55% after 24 h", "same-day", CLUSTERED, 80),
        ("above 40% after 24 h", "same-day", BOTH, 120),
    ):
        yield Claim("EXACT's gap left open", figure, design, demands, (parcels,), ("auto",), _left_open)


def _paper_runs(outcomes: list[Outcome]) -> dict[tuple[str, str, int], Runs]:
    """The first run of each method on each of the paper's settings, all with one seed and test sample."""
    settings: dict[tuple[str, str, int], Runs] = {key: {} for key in product(DESIGNS, DEMANDS, PARCELS)}
    draw = None
    for outcome in outcomes:
        source = outcome.cell.source
        if not isinstance(source, Generated) or not outcome.is_tested or source.parcels not in PARCELS:
            continue
        paper = Generated(design=source.design, demand=source.demand, parcels=source.parcels)
        free = {name: getattr(source, name) for name in ("seed", "sample", "test_days", "validation_days")}
        if source == replace(paper, **free) and (draw := draw or free) == free:
            runs = settings[source.design, source.demand, source.parcels]
            runs.setdefault(outcome.cell.method, outcome)
            if outcome.cell.method == "auto" and "myopic" in outcome.cell.dynamic:
                runs.setdefault("myopic", outcome)
    return settings


def _unproven(claim: Claim, settings: list[Runs]) -> str:
    """The paper's EXACT stands beside our `auto`, which may have ended without a proof."""
    searches = [runs[method] for runs in settings for method in claim.needs if method in ("auto", "myopic")]
    count = sum(run.is_open or run.has_outside_bound for run in searches)
    return f" ({count} of {len(searches)} runs of auto not proven)" if count else ""


def exhibits(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    found = _paper_runs(outcomes)
    rows = []
    lacking = []
    for claim in _claims():
        settings = [found[key] for key in product([claim.design], claim.demands, claim.parcels)]
        is_ready = all(method in runs for runs, method in product(settings, claim.needs))
        where = f"{claim.design}; {', '.join(claim.demands)}; {', '.join(map(str, claim.parcels))}"
        if is_ready:
            rows.append(
                [claim.name, where, claim.published, claim.measure(settings) + _unproven(claim, settings)]
            )
        else:
            lacking.append(f"{claim.name} ({where})")
    if rows:
        yield Exhibit(
            "Beside the published figures",
            "Ackva & Ulmer (2024) drew other days, and their clustered zones are not published. Gaps to "
            "DAILY are means over the numbers of parcels. "
            "Of several seeds or options, the first run of each method counts.",
            Table(("figure", "settings", "paper", "this study"), rows),
            left_out=omitted(lacking, "The study does not have all the runs that they need."),
        )
