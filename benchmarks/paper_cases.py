"""The paper's 18 settings: mpiexec -n 2 python benchmarks/paper_cases.py [SECTION ...]"""

import sys
import time
from dataclasses import replace

import numpy as np
from common import PAPER_SETTINGS, TEAM, case, cases, expect, main, outcome, run, say, table

from decomp import Instance, Schedule, generate
from models.clock import Clock
from models.formulation.day_flows import DayFlows
from models.formulation.places import SEATS
from models.formulation.problem import Problem
from models.from_instance import compiled, demand_of
from models.second_stage.exact import SecondStage
from models.solvers import Backend


def auto() -> None:
    results = {instance.name: (run(instance, time_limit=60), known) for instance, known in cases("paper")}
    table(
        ("case", "optimum", "auto"),
        [(name, f"{found.objective:.3f}", outcome(found)) for name, (found, _) in results.items()],
    )
    seconds = sum(found.seconds for found, _ in results.values())
    memory = max(found.peak_memory_mb for found, _ in results.values())
    say(f"all 18: {seconds:.1f} s, at most {memory:.0f} MB a rank")
    expect("all 18 in 60 s and 2 GB", seconds < 60 and memory < 2048)
    results |= {
        instance.name: (run(instance, time_limit=60), known)
        for instance, known in cases("small", "fractional")
    }
    for name, (found, known) in results.items():
        expect(
            f"auto proves {name}", found.status == "optimal" and abs(found.objective - known["lower"]) < 1e-6
        )


def fresh_seeds() -> None:
    results = [
        run(generate(*setting, seed=seed), time_limit=60)
        for setting in PAPER_SETTINGS
        for seed in range(101, 106)
    ]
    proven, times = (
        sum(result.status == "optimal" for result in results),
        [result.seconds for result in results],
    )
    say(f"{proven} of {len(results)} proven; worst gap {max(result.gap for result in results):.2%}")
    say(f"median {np.median(times):.2f} s, slowest {max(times):.1f} s")


def benders() -> None:
    def row(instance: Instance) -> tuple[str, ...]:
        result = run(instance, method="benders", time_limit=60)
        is_due = instance.name.startswith("instant") or (
            instance.name.startswith("fast") and instance.expected_parcels < 120
        )
        expect(f"benders on {instance.name}", result.status == "optimal" if is_due else result.gap <= 0.01)
        prover = [event.source for event in result.trace if event.improved == "bound"][-1]
        return instance.name, outcome(result), prover, f"{result.peak_memory_mb:.0f}"

    table(
        ("case", "benders", "last bound by", "MB a rank"), (row(instance) for instance, _ in cases("paper"))
    )


def hedging() -> None:
    def row(instance: Instance, optimum: float) -> tuple[str, ...]:
        result = run(instance, method="ph", time_limit=30)
        shortfall = max(0.0, 1 - result.objective / optimum)
        expect(
            f"ph on {instance.name}",
            shortfall <= 0.01 and (result.gap <= 0.03 or instance.expected_parcels > 80),
        )
        return instance.name, f"{shortfall:.2%}", f"{result.gap:.2%}", f"{result.seconds:.1f} s"

    table(
        ("case", "below the optimum", "own gap", "time"),
        (row(instance, known["lower"]) for instance, known in cases("paper")),
    )


def against_extensive() -> None:
    instance = case("instant-uniform-120")
    results = {method: run(instance, method=method) for method in ("extensive", "benders", "auto")}
    ratios = {method: results["extensive"].seconds / result.seconds for method, result in results.items()}
    rows = [
        (method, outcome(result), f"{ratios[method]:.0f}x", f"{result.peak_memory_mb:.0f}")
        for method, result in results.items()
    ]
    table(("method", "proven in", "speed-up", "MB a rank"), rows)
    expect(
        "benders 20 times faster, in 1 GB",
        ratios["benders"] >= 20 and results["benders"].peak_memory_mb < 1024,
    )
    expect("auto 200 times faster", ratios["auto"] >= 200)


def served_by_mip(problem: Problem, schedule: Schedule, day: int) -> int:
    rides = problem.places.rides_of(schedule)
    flows = DayFlows(problem, rides, problem.demand.day(day), per_parcel=True)
    program = flows.second_stage(rides[:, SEATS].astype(float))
    model = Backend().load(replace(program, integer=np.ones(len(flows), bool)))
    return round(model.solve_mip(Clock()).bound)


def second_stage() -> None:
    """On the root alone. The MIP is given only the rides that the schedule drives, which helps it."""
    ours = theirs = 0.0
    for instance, known in cases("paper") if TEAM.is_root else ():
        schedule = Schedule(known["tours"])
        problem = compiled(instance)
        SecondStage(problem, schedule).served(problem.demand)  # loads the kernel
        start = time.perf_counter()
        served = SecondStage(problem, schedule).served(demand_of(instance)).parcels.tolist()
        middle = time.perf_counter()
        by_mip = [served_by_mip(problem, schedule, day) for day in range(problem.demand.days)]
        ours += middle - start
        theirs += time.perf_counter() - middle
        expect(f"the second stage of {instance.name}", served == by_mip == known["served"])
    if TEAM.is_root:
        say(f"270 days: {ours:.3f} s, against {theirs:.1f} s for the per-parcel MIP: {theirs / ours:.0f}x")
        expect("the second stage 20 times faster", theirs >= 20 * ours)


def many_scenarios() -> None:
    def row(setting: tuple[str, str, int]) -> tuple[str, ...]:
        instance = generate(*setting, scenarios=1000)
        result = run(instance, gap=0.005, time_limit=120)
        expect(f"{instance.name} with 1,000 scenarios", result.gap <= 0.005)
        return instance.name, f"{result.gap:.2%}", f"{result.seconds:.1f} s"

    table(("setting", "gap", "time"), map(row, PAPER_SETTINGS))


if __name__ == "__main__":
    sys.exit(
        main(
            [auto, fresh_seeds, benders, hedging, against_extensive, second_stage, many_scenarios],
            sys.argv[1:],
        )
    )
