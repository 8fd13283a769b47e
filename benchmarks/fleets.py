"""Fleets and larger cities: mpiexec -n 2 python benchmarks/fleets.py [SECTION ...]"""

import sys
from typing import Any

from common import cases, expect, main, run, table

from decomp import Instance, evaluate, generate, solve


def reference_cases() -> None:
    def row(instance: Instance, known: dict[str, Any]) -> tuple[str, ...]:
        result = run(instance, time_limit=60)
        allowed = (
            0 if instance.name == "instant-5hubs-2vehicles-80" else 0.05 if instance.vehicles > 2 else 0.01
        )
        expect(instance.name, result.objective >= known["lower"] - 1e-6 and result.gap <= allowed)
        values = (known["lower"], result.objective, result.bound)
        return (
            instance.name,
            *(f"{value:.3f}" for value in values),
            f"{result.gap:.2%}",
            f"{result.seconds:.1f} s",
        )

    table(("case", "reference", "objective", "bound", "gap", "time"), (row(*pair) for pair in cases("fleet")))


def large_city() -> None:
    """The target allows 10 minutes. One is enough."""

    def row(demand: str) -> tuple[str, ...]:
        city = {"hubs": 20, "vehicles": 5, "scenarios": 200, "vehicle_capacity": 40, "hub_capacity": 40}
        instance, fresh = (generate("fast", demand, 500, sample=sample, **city) for sample in (0, 1))
        result = run(instance, time_limit=60)
        expect(instance.name, result.gap <= 0.1 and result.peak_memory_mb < 4096)
        early = next(
            event.seconds
            for event in result.trace
            if event.gap is not None and event.gap <= max(0.1, result.gap)
        )
        rates = [
            evaluate(fresh, found.schedule).service_rate
            for found in (result, solve(instance, method="fixed"))
        ]
        figures = (f"{result.objective:.2f}", f"{result.bound:.2f}", f"{result.gap:.2%}", f"{early:.1f} s")
        return demand, *figures, f"{result.peak_memory_mb:.0f}", *(f"{rate:.1%}" for rate in rates)

    columns = (
        "demand",
        "objective",
        "bound",
        "gap",
        "10% gap after",
        "MB a rank",
        "served on 200 fresh days",
        "FIXED",
    )
    table(columns, map(row, ("uniform", "clustered")))


if __name__ == "__main__":
    sys.exit(main([reference_cases, large_city], sys.argv[1:]))
