"""What each piece is worth: mpiexec -n 2 python benchmarks/ablation.py [SECTION ...]

A cell is the time to a proof, or else the gap at the limit.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from common import case, cases, main, outcome, run, table

from decomp import Instance, generate
from decomp.choices import CONSENSUS_RULES, CUT_FAMILIES, KERNELS

SECONDS = 5


def without_each(option: str, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    others = {f"without {name}": {option: [other for other in names if other != name]} for name in names}
    return {"all": {}} | others


def compare(instances: Sequence[Instance], variants: dict[str, dict[str, Any]], **shared: Any) -> None:
    rows = (
        (name, *(outcome(run(instance, time_limit=SECONDS, **shared | options)) for instance in instances))
        for name, options in variants.items()
    )
    table(("", *(instance.name for instance in instances)), rows)


def cut_families() -> None:
    """Without the reach DP, so that every bound comes from the cuts."""
    instances = [case(name) for name in ("instant-uniform-120", "same-day-uniform-80", "fractional-3")]
    textbook = {"textbook L-shaped": {"cuts": ["capacity", "integer"], "kernels": []}}
    kernels = [name for name in KERNELS if name not in ("reach", "crowds")]
    compare(instances, without_each("cuts", CUT_FAMILIES) | textbook, method="benders", kernels=kernels)


def kernels() -> None:
    names = ("fast-clustered-120", "same-day-uniform-120", "instant-10hubs-2vehicles-80")
    tight = replace(generate("same-day", "clustered", 160, vehicles=2, hub_capacity=35), name="tight fleet")
    compare([*map(case, names), tight], without_each("kernels", KERNELS))


def consensus_rules() -> None:
    """How far each rule's best schedule is below the optimum, over the paper cases, with no local search."""
    variants = {"all": CONSENSUS_RULES} | {rule: [rule] for rule in CONSENSUS_RULES}
    results = {
        name: [
            (
                run(instance, method="ph", consensus=rules, kernels=["reach", "crowds"], max_rounds=10),
                known["lower"],
            )
            for instance, known in cases("paper")
        ]
        for name, rules in variants.items()
    }
    shortfalls = {
        name: np.array([1 - found.objective / best for found, best in pairs]).clip(min=0)
        for name, pairs in results.items()
    }
    rows = []
    for name, own in shortfalls.items():
        rivals = np.min([shortfalls[rule] for rule in CONSENSUS_RULES if rule != name], axis=0)
        rows.append(
            (
                name,
                f"{own.mean():.2%}",
                f"{own.max():.2%}",
                "" if name == "all" else (own < rivals - 1e-9).sum(),
            )
        )
    table(("rule", "mean", "worst", "cases on which it alone is best"), rows)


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
    sys.exit(main([cut_families, kernels, consensus_rules, hedging_variants], sys.argv[1:]))
