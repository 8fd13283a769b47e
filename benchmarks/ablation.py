"""What each piece is worth: mpiexec -n 2 python benchmarks/ablation.py [SECTION ...]

A cell is the time to a proof, or else the gap at the limit.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any
from unittest.mock import patch

import numpy as np
from common import case, cases, main, outcome, run, table

from decomp import Instance, Result, generate
from decomp.runtime.choices import CONSENSUS_RULES, CUT_FAMILIES, KERNELS

SECONDS = 5
LOCAL_SEARCH = ("annealing", "climbing")


def without_each(option: str, names: Sequence[str], dropped: Sequence[str]) -> dict[str, dict[str, Any]]:
    others = {f"without {name}": {option: [other for other in names if other != name]} for name in dropped}
    return {"all": {}} | others


def compare(
    instances: Sequence[Instance],
    variants: dict[str, dict[str, Any]],
    cell: Callable[[Result], str] = outcome,
    **shared: Any,
) -> None:
    rows = (
        (name, *(cell(run(instance, time_limit=SECONDS, **shared | options)) for instance in instances))
        for name, options in variants.items()
    )
    table(("", *(instance.name for instance in instances)), rows)


def cut_families() -> None:
    """Without the reach DP, so that every bound comes from the cuts."""
    instances = [case(name) for name in ("instant-uniform-120", "same-day-uniform-80", "fractional-3")]
    textbook = {"textbook L-shaped": {"cuts": ["capacity", "integer"], "kernels": []}}
    kernels = [name for name in KERNELS if name not in ("reach", "crowds")]
    compare(
        instances,
        without_each("cuts", CUT_FAMILIES, CUT_FAMILIES) | textbook,
        method="benders",
        kernels=kernels,
    )


def kernels() -> None:
    names = ("fast-clustered-120", "same-day-uniform-120", "instant-10hubs-2vehicles-80")
    others = [name for name in KERNELS if name not in LOCAL_SEARCH]
    compare([case(name) for name in names], without_each("kernels", KERNELS, others))


def local_search() -> None:
    """These two kernels find schedules, so a cell is the objective at the limit."""
    instances = [
        generate("fast", "uniform", 250, hubs=15, vehicles=3),
        generate("fast", "clustered", 250, vehicles=2),
    ]
    compare(
        instances, without_each("kernels", KERNELS, LOCAL_SEARCH), lambda result: f"{result.objective:.2f}"
    )


def consensus_rules() -> None:
    """How far a rule's best schedule in 10 rounds falls short of the reference, with no local search."""

    def shortfalls(rules: Sequence[str]) -> np.ndarray:
        options = {
            "method": "ph",
            "consensus": rules,
            "kernels": ["reach", "crowds", "annealing"],
            "max_rounds": 10,
        }
        with patch("decomp.coordinator.ParallelLocalSearch") as search:
            search().improve.return_value = search().step.return_value = None
            return np.array(
                [1 - run(instance, **options).objective / known["lower"] for instance, known in cases(kind)]
            )

    for kind in ("paper", "fleet"):
        alone = {rule: shortfalls([rule]) for rule in CONSENSUS_RULES}
        rows = [("all", f"{shortfalls(CONSENSUS_RULES).mean():.2%}", "")]
        for rule, own in alone.items():
            rivals = np.min([theirs for other, theirs in alone.items() if other != rule], axis=0)
            rows.append((rule, f"{own.mean():.2%}", str((own < rivals - 1e-9).sum())))
        table((f"{kind} cases", "mean shortfall", "cases on which it alone is best"), rows)


def hedging_variants() -> None:
    variants = {
        "Frank-Wolfe, adaptive penalty": {},
        "fixed penalty": {"penalty_rule": "fixed"},
        "adaptive, from a poor penalty of 0.005": {"penalty": 0.005},
        "fixed, at a poor penalty of 0.005": {"penalty": 0.005, "penalty_rule": "fixed"},
        "bundles of 3": {"bundle_size": 3},
        "plain hedging": {"frank_wolfe": False},
    }
    compare([case("instant-uniform-80"), case("fast-uniform-40")], variants, method="ph")


if __name__ == "__main__":
    sys.exit(main([cut_families, kernels, local_search, consensus_rules, hedging_variants], sys.argv[1:]))
