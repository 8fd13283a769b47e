"""Exhibits on parallel runs: speed-up, efficiency, the critical path and load balance."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from decomp.runtime.result import RankUsage, critical_path
from decomp.tools.interconnect import USUAL_INTERCONNECT, Interconnect
from decomp.tools.report.drawing import plain_numbers
from decomp.tools.report.exhibit import Exhibit, Omission, omitted
from decomp.tools.report.outcomes import Outcome, grouped
from decomp.tools.report.palette import COLOURS
from decomp.tools.report.panelling import Curve, draw_curve, with_panels
from decomp.tools.report.table import Entry, Table

_SHARES = ("compute", "communication", "waiting")

Timer = Callable[[Outcome], float | None]


class Step(NamedTuple):
    """A method's runs on one number of ranks. Each of the `pairs` is a run that can be timed, and the run
    with its seed on the fewest ranks."""

    setting: str
    label: str
    ranks: int
    runs: list[Outcome]
    pairs: list[tuple[Outcome, Outcome]]

    def seconds(self, timer: Timer) -> float | None:
        """Of the runs that give the speed-up, if there are any."""
        times = [timer(run) for run in [run for run, _ in self.pairs] or self.runs]
        return geometric_mean(filter(None, times)) if all(times) else None

    def speed_ups(self, timer: Timer) -> list[float]:
        """The run on the fewest ranks counts as fully efficient."""
        return [
            before / after * len(_usage(run if _is_weak(run) else base))
            for run, base in self.pairs
            if (before := timer(base)) and (after := timer(run))
        ]

    def speed_up(self, timer: Timer) -> float | None:
        return geometric_mean(own) if (own := self.speed_ups(timer)) else None


def _usage(run: Outcome) -> tuple[RankUsage, ...]:
    return run.run.result.usage


def _is_weak(run: Outcome) -> bool:
    return run.cell.source.scenarios_per_rank is not None


def _wall_seconds(run: Outcome) -> float:
    return run.seconds


def _critical_seconds(run: Outcome) -> float | None:
    return critical_path(_usage(run))


def _can_be_timed(run: Outcome) -> bool:
    return not (run.was_cut_short or run.was_resumed)


def _why_not_timed(run: Outcome, base: Outcome | None) -> str | None:
    if run.was_cut_short:
        return "They have no speed-up, as a limit on time ended them. Use max_rounds or a gap instead."
    if run.was_resumed:
        return "They have no speed-up, as they were interrupted and resumed."
    if base is None:
        return "They have no speed-up, as the run with their seed on the fewest ranks cannot be timed."
    if _work(run) != _work(base):
        return "They have no speed-up, as they ended otherwise than the run on the fewest ranks."
    return None


def _work(run: Outcome) -> tuple[str, int | None]:
    """A proof is the same work however many rounds it takes."""
    result = run.run.result
    if result.status in ("optimal", "gap_limit"):
        return "proof", None
    return result.status, getattr(result, "rounds", None)


def _steps(runs: list[Outcome]) -> tuple[list[Step], list[Omission]]:
    steps = []
    reasons: dict[str, list[str]] = {}
    for (setting, label), members in grouped(runs, lambda run: (run.cell.setting, run.series.label)).items():
        by_ranks = grouped(members, lambda run: run.series.ranks or 0)
        if len(by_ranks) < 2:
            names = reasons.setdefault("Their method has finished on only one number of ranks.", [])
            names += [run.name for run in members]
            continue
        timed = grouped(filter(_can_be_timed, members), lambda run: run.series.ranks or 0)
        bases = {run.cell.options.seed: run for run in timed[min(timed)]} if timed else {}
        for ranks, own in sorted(by_ranks.items()):
            steps.append(Step(setting, label, ranks, own, []))
            for run in own:
                if reason := _why_not_timed(run, bases.get(run.cell.options.seed)):
                    reasons.setdefault(reason, []).append(run.name)
                else:
                    steps[-1].pairs.append((run, bases[run.cell.options.seed]))
    return steps, [Omission(names, reason) for reason, names in reasons.items()]


def exhibits(outcomes: list[Outcome], interconnect: Interconnect = USUAL_INTERCONNECT) -> Iterator[Exhibit]:
    for title, is_weak, explanation in (
        ("Strong scaling", False, "The same work on more ranks. Efficiency is speed-up over ranks."),
        ("Weak scaling", True, "Scenarios grow with the ranks. Efficiency is the first time over this one."),
    ):
        runs = [run for run in outcomes if _is_weak(run) == is_weak]
        steps, left_out = _steps(runs)
        if not steps:
            if any(run.series.ranks for run in runs):
                yield Exhibit(title, "", left_out=left_out)
            continue
        explanation += (
            " The fewest ranks on which a method can be timed count as fully efficient. Times and speed-ups "
            "are geometric means over the seeds, and an error bar spans them."
        )
        exhibit = Exhibit(title, explanation, _speed_table(steps), left_out=left_out)
        yield from _with_curves(exhibit, steps, _wall_seconds, is_weak)
        yield from _by_critical_path(f"{title}, critical path", steps, is_weak)
        yield from _with_messages(f"{title}, critical path with messages", steps, is_weak, interconnect)
        yield from _time_by_rank(f"{title}, time by rank", steps)


def _table(steps: list[Step], columns: Sequence[str], rows: list[list[Entry]]) -> Table:
    labelled = [[*step[:3], *row] for step, row in zip(steps, rows, strict=True)]
    return Table(("setting", "method", "ranks", *columns), labelled, keys=3)


def _speed_table(steps: list[Step]) -> Table:
    rows: list[list[Entry]] = []
    for step in steps:
        statuses = ", ".join(dict.fromkeys(run.run.result.status for run in step.runs))
        if any((rank.ranks_per_core or 0) > 1 for run in step.runs for rank in _usage(run)):
            statuses += " (cores shared)"
        speed_up = step.speed_up(_wall_seconds)
        efficiency = speed_up and 100 * speed_up / step.ranks
        rows.append([statuses, len(step.pairs), step.seconds(_wall_seconds), speed_up, efficiency])
    return _table(steps, ("status", "timed runs", "seconds", "speed-up", "efficiency %"), rows)


def _by_critical_path(title: str, steps: list[Step], is_weak: bool) -> Iterator[Exhibit]:
    known = [step for step in steps if step.seconds(_critical_seconds)]
    unknown = (run.name for step in steps if not step.seconds(_critical_seconds) for run in step.runs)
    rows: list[list[Entry]] = [
        [step.seconds(_critical_seconds), step.speed_up(_critical_seconds)] for step in known
    ]
    exhibit = Exhibit(
        title,
        "The critical path is the time with a core for every rank and free messages, so it also holds where "
        "ranks shared cores. The same runs have a speed-up as above.",
        _table(known, ("critical path s", "its speed-up"), rows) if known else None,
        left_out=omitted(unknown, "Their files record no critical path."),
    )
    return _with_curves(exhibit, known, _critical_seconds, is_weak)


def _with_messages(
    title: str, steps: list[Step], is_weak: bool, interconnect: Interconnect
) -> Iterator[Exhibit]:
    def timer(run: Outcome) -> float | None:
        path = _critical_seconds(run)
        messages = interconnect.message_seconds(_usage(run))
        return None if path is None or messages is None else path + messages

    known = [step for step in steps if step.seconds(timer)]
    unknown = (run.name for step in steps if not step.seconds(timer) for run in step.runs)
    rows: list[list[Entry]] = []
    for step in known:
        calls = fmean(max(rank.collectives for rank in _usage(run)) for run in step.runs)
        megabytes = fmean(sum(rank.sent_bytes for rank in _usage(run)) for run in step.runs) / 1e6
        rows.append([round(calls), megabytes, step.seconds(timer), step.speed_up(timer)])
    columns = ("collective calls", "MB sent", f"critical path s ({interconnect})", "its speed-up")
    exhibit = Exhibit(
        title,
        f"The critical path on a network of {interconnect}, which microhub report takes as --latency and "
        "--bandwidth. Each collective call adds the latency once for each doubling of the ranks, and the "
        "bytes that all ranks send pass through one link. This is a model, and not a measurement.",
        _table(known, columns, rows) if known else None,
        left_out=omitted(unknown, "Their files record no critical path, or no messages."),
    )
    return _with_curves(exhibit, known, timer, is_weak)


def _with_curves(exhibit: Exhibit, steps: list[Step], timer: Timer, is_weak: bool) -> Iterator[Exhibit]:
    """A panel for each setting, with a line for each method that has a speed-up."""
    lines: dict[tuple[str, str], list[Step]] = {}
    for step in steps:
        if step.speed_ups(timer):
            lines.setdefault((step.setting, step.label), []).append(step)
    panels: dict[str, list[Curve]] = {}
    for (setting, label), own in lines.items():
        if len(own) > 1:
            values = [np.array(step.speed_ups(timer)) * (100 / step.ranks if is_weak else 1) for step in own]
            spans = [(seeds.min(), seeds.max()) for seeds in values]
            ranks = [step.ranks for step in own]
            curve = Curve(label, own[0].runs[0].series.look, ranks, list(map(geometric_mean, values)), spans)
            panels.setdefault(setting, []).append(curve)
    return with_panels(exhibit, panels, partial(_draw_curves, is_weak=is_weak))


def _draw_curves(axes: Axes, curves: Sequence[Curve], is_weak: bool) -> None:
    for curve in curves:
        draw_curve(axes, curve)
    ranks = sorted({count for curve in curves for count in curve.x})
    axes.plot(ranks, [100] * len(ranks) if is_weak else ranks, ":", color="black", linewidth=1, label="ideal")
    axes.set(xscale="log", xlabel="ranks", ylabel="efficiency (%)" if is_weak else "speed-up")
    plain_numbers(axes.xaxis, ranks)
    if is_weak:
        axes.set_ylim(0, 1.08 * axes.dataLim.ymax)
    else:
        low, high = np.log2(axes.dataLim.intervaly)
        axes.set_yscale("log")
        plain_numbers(axes.yaxis, (2 ** np.arange(np.floor(low), np.ceil(high) + 1)).tolist())
    axes.grid()


def _time_by_rank(title: str, steps: list[Step]) -> Iterator[Exhibit]:
    rows: list[list[Entry]] = []
    for step in steps:
        ranks = [rank for run in step.runs for rank in _usage(run)]
        shares = [fmean(getattr(rank, f"{share}_seconds") for rank in ranks) for share in _SHARES]
        memory = round(max(rank.peak_memory_mb for rank in ranks))
        rows.append([fmean(map(_balance, step.runs)), *shares, memory])
    exhibit = Exhibit(
        title,
        "Where the wall time went, as means over the ranks and seeds. Balance is the ranks' mean compute "
        "time over the longest. The figure shows each method's first seed on the most ranks.",
        _table(steps, ("balance %", *(f"{share} s" for share in _SHARES), "peak MB"), rows),
    )
    largest = {(step.setting, step.label): step for step in steps}.values()
    panels = {f"{step.setting}, {step.label}": step.runs[:1] for step in largest}
    return with_panels(exhibit, panels, _draw_time_by_rank)


def _balance(run: Outcome) -> float:
    compute = [rank.compute_seconds for rank in _usage(run)]
    return 100 * fmean(compute) / max(compute) if any(compute) else 100.0


def _draw_time_by_rank(axes: Axes, runs: Sequence[Outcome]) -> None:
    usage = _usage(runs[0])
    below = np.zeros(len(usage))
    for share, colour in zip(_SHARES, (COLOURS[3], COLOURS[5], "#c8c8c8"), strict=True):
        seconds = np.array([getattr(rank, f"{share}_seconds") for rank in usage])
        axes.bar(range(len(usage)), seconds, bottom=below, color=colour, label=share)
        below = below + seconds
    axes.set(xlabel="rank", ylabel="seconds")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
