"""Time limits and memory in each direction in which an instance can grow: python benchmarks/limits.py

Each run is one process under a cap on its address space. Targets: the limit holds to 5% or 2 s, a schedule
comes back, and memory grows no faster than the network's arcs and the parcels. Words after the script
choose directions or methods. Exits 1 if a target is missed.
"""

import json
import re
import resource
import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
from common import expect, main, table

from decomp import InputError, Instance, Scenario, daily, generate, solve
from decomp.runtime import choices
from models.from_instance import compiled

LIMIT_SECONDS, OVERRUN_SECONDS, CAP_BYTES = 3.0, 2.0, 4 * 2**30
METHODS = (*choices.METHODS, "daily")
USUAL = {"steps": 144, "hubs": 10, "vehicles": 2, "days": 10, "parcels": 100, "promise": 0.2}
# What differs from the usual, and which figure is then made ten times as large.
DIRECTIONS = {
    "steps": ({"hubs": 20}, "steps"),
    "steps, one vehicle": ({"hubs": 5, "vehicles": 1}, "steps"),
    "steps, same day": ({"hubs": 37, "promise": 1.0}, "steps"),
    "hubs": ({"steps": 200, "parcels": 1000}, "hubs"),
    "hubs, one vehicle": ({"vehicles": 1}, "hubs"),
    "vehicles": ({"hubs": 20, "vehicles": 10, "parcels": 1000}, "vehicles"),
    "days": ({"steps": 36, "days": 10_000, "parcels": 50}, "days"),
    "days, one vehicle": ({"steps": 24, "hubs": 5, "vehicles": 1, "days": 10_000, "parcels": 50}, "days"),
    "parcels": ({"parcels": 10_000}, "parcels"),
    "steps, working day": ({"hubs": 20, "types": 2}, "steps"),
    "hubs, working day": ({"steps": 96, "parcels": 1000, "types": 2}, "hubs"),
    "days, working day": ({"steps": 36, "days": 1_000, "parcels": 50, "types": 2}, "days"),
    "parcels, working day": ({"parcels": 1_000, "types": 2}, "parcels"),
    "types of vehicle": ({"types": 2}, "types"),
}


def drawn(
    steps: int, hubs: int, vehicles: int, days: int, parcels: int, promise: float, types: int = 0
) -> Instance:
    """A town with a day of 24 hours. `promise` is a part of that day. With `types` of vehicle, it has all
    the conditions of a working day."""
    town, random = generate("town", "clustered", 0, hubs=hubs, scenarios=1), np.random.default_rng(0)
    places = np.array(town.coordinates)
    minutes = 3 + 4.4 * np.linalg.norm(places[:, None] - places, axis=2)
    orders = random.integers([1, 1, 0], [hubs + 1, hubs + 1, round(0.8 * steps)], (days, parcels, 3))
    instance = replace(
        town,
        travel_steps=np.ceil(minutes * steps / 1440).astype(int) * ~np.eye(hubs + 1, dtype=bool),
        horizon_steps=steps,
        promise_steps=round(promise * steps),
        vehicles=vehicles,
        scenarios=list(map(Scenario, orders)),
    )
    return with_working_day(instance, types, random) if types else instance


def with_working_day(instance: Instance, types: int, random: np.random.Generator) -> Instance:
    """Staggered shifts of half a day, and a deadline and a value drawn for each parcel."""
    steps, hubs = instance.horizon_steps, instance.hubs
    fleet = [
        {
            "count": 1,
            "capacity": 20,
            "shift": [start, start + steps // 2],
            "break": {"steps": 1 + steps // 48, "start": [start + steps // 6, start + steps // 3]},
            "cost": 1.0,
            "step_cost": 10 / steps,
        }
        for start in np.linspace(0, steps // 2, types).astype(int).tolist()
    ]
    days = [
        Scenario(
            day.parcels,
            deadlines=day.parcels[:, 2] + random.integers(1, 2 * instance.promise_steps, len(day.parcels)),
            values=random.uniform(0.5, 2, len(day.parcels)),
        )
        for day in instance.scenarios
    ]
    return replace(
        instance,
        fleet=fleet,
        scenarios=days,
        hub_capacity=random.integers(10, 30, hubs).tolist(),
        hub_hours=[[hub % 3 * steps // 12, steps] for hub in range(hubs)],
        travel_periods=[{"from_step": 2 * steps // 3, "travel_steps": 2 * instance.travel}],
        travel_costs=instance.travel / steps,
        collection_steps=1 + steps // 48,
    )


def measure(method: str, sizes: dict) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    instance, settings = drawn(**sizes), {"time_limit": LIMIT_SECONDS, "solver": "highs", "threads": 1}
    try:
        found = (
            daily(instance, **settings) if method == "daily" else solve(instance, method=method, **settings)
        )
    except InputError as error:
        print(json.dumps("refused" if re.search("past the limit|has no meaning", str(error)) else str(error)))
    else:
        size = len(compiled(instance).network), instance.expected_parcels * len(instance.scenarios)
        print(json.dumps([found.seconds, found.usage[0].peak_memory_mb, found.objective, *size]))


def cell(direction: str, method: str) -> str:
    changes, growing = DIRECTIONS[direction]
    usual, found = USUAL | changes, []
    for sizes in (usual, usual | {growing: 10 * usual[growing]}):
        words = [sys.executable, __file__, "--measure", method, json.dumps(sizes)]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        found.append(json.loads(done.stdout) if done.returncode == 0 else done.stderr.strip()[-80:])
    name, runs = f"{direction}, {method}", [run for run in found if isinstance(run, list)]
    expect(f"{name}: a result or a refusal", len(runs) + found.count("refused") == 2)
    expect(f"{name}: the time limit", all(run[0] <= LIMIT_SECONDS + OVERRUN_SECONDS for run in runs))
    if len(runs) == 2:
        growth = np.divide(runs[1], runs[0], where=np.array(runs[0]) > 0, out=np.ones(5))
        expect(f"{name}: memory", growth[1] <= max(10, *growth[3:]))
    return "; ".join(f"{run[0]:.1f} s, {run[1]:.0f} MB" if isinstance(run, list) else run for run in found)


def directions() -> None:
    names, methods = (
        [name for name in known if name in sys.argv] or known for known in (DIRECTIONS, METHODS)
    )
    cells = ((name, method, cell(name, method)) for name, method in product(names, methods))
    table(("direction", "method", "usual size; ten times that"), cells)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2], json.loads(sys.argv[3]))
    else:
        sys.exit(main([directions], []))
