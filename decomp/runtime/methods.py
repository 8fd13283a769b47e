"""All that the rest of the program knows of each method. Nothing heavy is imported, so `--help` is quick."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Method:
    """Functions stand here as "module:name", and are imported when they are called.

    A method has either a `plan`, which gives the coordinator its tasks, or a `policy`, which gives one
    schedule and no bound. `check` refuses a problem before any work is done.
    """

    name: str
    plan: str | None = None
    policy: str | None = None
    check: str | None = None
    resumes: bool = False  # takes a checkpoint and schedules to start from
    takes_validation: bool = False  # chooses on other days than the instance's
    takes_period: bool = False
    uses_shortcuts: bool = True  # else only what its paper describes, and no plug-ins
    uses_loader: bool = True  # to value schedules; else a solver does
    needs_solver: bool = True  # else Gurobi's licence is not worth taking
    takes_all_cores: bool = False  # one rank works, with the cores of all on its host
    essential_part: str | None = None  # the switch that it cannot do without
    proving_part: str | None = None  # the switch without which it may never close its gap
    may_never_end: bool = False
    kernels: tuple[str, ...] = ("loader",)  # the groups of `warm_up` that it needs at once

    @property
    def is_heuristic(self) -> bool:
        return self.policy is not None

    def call(self, role: str, *arguments: Any) -> Any:
        """Call its "plan", "policy" or "check". Returns None if it has none."""
        function = getattr(self, role)
        return None if function is None else resolve_name(function)(*arguments)


METHODS = {
    method.name: method
    for method in (
        Method(name="auto", plan="decomp.plans:auto", resumes=True, proving_part="benders"),
        Method(name="benders", plan="decomp.plans:benders", resumes=True, essential_part="benders"),
        Method(
            name="ph", plan="decomp.plans:hedging", resumes=True, essential_part="hedging", may_never_end=True
        ),
        Method(
            name="textbook-benders",
            plan="decomp.plans:textbook_benders",
            check="decomp.benders.l_shaped:require_small_subproblems",
            resumes=True,
            uses_shortcuts=False,
            uses_loader=False,
        ),
        Method(
            name="textbook-ph",
            plan="decomp.plans:textbook_hedging",
            check="decomp.hedging.textbook:require_small_subproblems",
            resumes=True,
            uses_shortcuts=False,
            uses_loader=False,
            may_never_end=True,
        ),
        Method(
            name="extensive",
            plan="decomp.plans:extensive",
            check="decomp.baselines.extensive:require_small_model",
            takes_all_cores=True,
        ),
        Method(
            name="compact",
            plan="decomp.plans:extensive",
            check="decomp.baselines.extensive:require_small_model",
            takes_all_cores=True,
        ),
        Method(
            name="best-scenario",
            policy="decomp.policies:best_scenario",
            takes_validation=True,
            kernels=("loader", "annealing", "climbing", "cut-set", "first-order", "reach", "endings"),
        ),
        Method(
            name="fixed",
            policy="decomp.policies:fixed",
            check="decomp.policies:require_fixed_tour",
            needs_solver=False,
        ),
        Method(
            name="loops",
            policy="decomp.policies:loops",
            takes_period=True,
            needs_solver=False,
            kernels=("loader", "loops"),
        ),
    )
}
