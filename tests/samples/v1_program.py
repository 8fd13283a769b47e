"""A program on the whole public API of release 0.1.0. It must run as it is in every later release."""

import sys
from pathlib import Path

from decomp import (
    ConsensusRule,
    Cut,
    CutFamily,
    DailyResult,
    Evaluation,
    Event,
    InputError,
    Instance,
    MasterPoint,
    Opinions,
    Options,
    PenaltyRule,
    Residuals,
    Result,
    Scenario,
    Schedule,
    check_plan,
    daily,
    evaluate,
    generate,
    read_instance,
    read_run,
    read_schedule,
    solve,
    write_instance,
    write_run,
)

folder = Path(sys.argv[1])
setting = {"hubs": 3, "vehicles": 1, "seed": 2, "vehicle_capacity": 5, "hub_capacity": 6}
drawn = generate("instant", "uniform", 12, scenarios=3, sample=0, **setting)
fresh = generate("instant", "uniform", 12, scenarios=4, sample=1, **setting)
instance = Instance(
    travel_steps=drawn.travel_steps,
    horizon_steps=drawn.horizon_steps,
    promise_steps=drawn.promise_steps,
    vehicles=drawn.vehicles,
    vehicle_capacity=drawn.vehicle_capacity,
    hub_capacity=drawn.hub_capacity,
    scenarios=[Scenario(day.parcels, p) for day, p in zip(drawn.scenarios, (0.5, 0.25, 0.25), strict=True)],
    name="released",
    step_minutes=drawn.step_minutes,
    node_names=["depot", "a", "b", "c"],
    coordinates=drawn.coordinates,
    start_time="08:00",
)
assert (instance.hubs, instance.expected_parcels, instance.probabilities[0]) == (3, 12, 0.5)
assert instance.scenarios[1].probability == 0.25
for ending in ("json", "h5"):
    write_instance(instance, folder / f"instance.{ending}")
    assert read_instance(folder / f"instance.{ending}") == instance

options = Options(
    method="auto",
    solver="highs",
    time_limit=None,
    gap=0.0,
    seed=1,
    max_rounds=None,
    threads=1,
    kernels=["reach", "crowds", "endings", "annealing", "climbing", "first-order"],
    kernel_memory_mb=100,
    cuts=["cut-set", "crowd", "capacity", "integer"],
    consensus=["heaviest", "nearest", "union"],
    penalty_rule="fixed",
    penalty=None,
    bundle_size=1,
    frank_wolfe=True,
    checkpoint_seconds=60,
)
events = []
best = solve(
    instance,
    options,
    starts=[Schedule([[]])],
    checkpoint=folder / "saved.h5",
    listener=events.append,
    comm=None,
)
assert isinstance(best, Result) and (best.status, best.gap, best.bound) == ("optimal", 0, best.objective)
assert (best.method, best.solver, best.ranks, best.options["seed"]) == ("auto", "highs", 1, 1)
assert best.seconds > 0 and best.rounds >= 0 and best.peak_memory_mb > 0 and len(best.schedule.tours) == 1
last = best.trace[-1]
assert isinstance(last, Event) and last in events and last.source and last.improved in ("objective", "bound")
assert (last.objective, last.bound, last.gap) == (best.objective, best.bound, 0)
assert last.round <= best.rounds and last.seconds <= best.seconds
(usage,) = best.usage
assert usage.compute_seconds > 0 and usage.communication_seconds == usage.waiting_seconds == 0
assert usage.peak_memory_mb > 0 and usage.threads == 1 and usage.host

write_run(folder / "run.h5", instance, best, notes={"by": "a script"})
stored = read_run(folder / "run.h5")
assert (stored.instance, stored.result, stored.notes) == (instance, best, {"by": "a script"})
assert stored.environment["versions"] and read_schedule(folder / "run.h5", instance) == best.schedule

found = evaluate(instance, best.schedule, itineraries=True, solver="highs", comm=None)
assert isinstance(found, Evaluation) and (found.objective, found.served) == (best.objective, best.served)
assert found.service_rate == best.objective / 12
assert check_plan(instance, best.schedule, 0, found.itineraries[0]) == found.served[0]
assert evaluate(instance, best.schedule, dynamic="anticipatory", training=fresh).objective <= best.objective

days = daily(instance, options, starts=[best.schedule], comm=None, time_limit=60)
assert isinstance(days, DailyResult) and days.status == "optimal" and days.served == days.bounds
assert days.bound == days.objective >= best.objective and len(days.schedules) == 3
assert days.seconds > 0 and len(days.usage) == 1

asked = set()


def first_opinion(opinions: Opinions):
    asked.add("consensus")
    assert opinions.instance == instance and len(opinions.arcs) == len(opinions.mean_flow)
    assert len(opinions.probabilities) == len(opinions.schedules)
    return opinions.schedules[:1]


def same_penalty(penalty: float, residuals: Residuals):
    asked.add("penalty")
    assert residuals.round >= 1 and min(residuals.disagreement, residuals.movement) >= 0
    assert residuals.lagrangian_change is not None
    return penalty


def no_negative_loss(point: MasterPoint):
    asked.add("cuts")
    assert len(point.flow) == len(point.arcs) and len(point.connected) == len(point.kinds)
    assert len(point.lost) == len(point.instance.scenarios)
    return [Cut(flow={}, connected={}, lost={0: -1.0}, limit=0.0)]


consensus: ConsensusRule = first_opinion
penalty_rule: PenaltyRule = same_penalty
family: CutFamily = no_negative_loss
others = [
    solve(instance, method="ph", consensus=[consensus], penalty_rule=penalty_rule, kernels=[], max_rounds=2),
    solve(instance, method="benders", cuts=[family, "cut-set", "capacity", "integer"], kernels=[]),
    solve(instance, method="extensive", solver="highs"),
    solve(instance, method="best-scenario", validation=fresh),
    solve(instance, method="fixed"),
]
assert asked == {"consensus", "penalty", "cuts"}
assert all(other.objective <= best.objective <= (other.bound or best.bound) + 1e-6 for other in others)

try:
    solve(instance, method="none of them")
except InputError as error:
    assert isinstance(error, ValueError)
    print(best.objective)
