"""All that the rest of the program knows of each method. Nothing heavy is imported, so `--help` is quick."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

CUT_FAMILIES = ("cut-set", "crowd", "capacity", "integer")
TEXTBOOK_CUTS = ("capacity", "integer")
KERNELS = ("reach", "crowds", "endings", "annealing", "climbing", "first-order")

_LIMITS = ("gap", "max_rounds")
_RESUMING = (*_LIMITS, "checkpoint_seconds")
_SEARCH = ("kernel_memory_mb", "search_effort")
_HEDGING = ("consensus", "penalty_rule", "penalty", "bundle_size", "fixing_rounds", "subproblem_gap")
_OF_AUTO = (*_SEARCH, "kernels", "cuts", "blocks")
_PARTS_OF_BENDERS = ("local-search", "tour-search", "benders", "blocks", "trails", "diagram", "beam")
_SWITCHES_OF_BENDERS = (*_PARTS_OF_BENDERS, *CUT_FAMILIES, *KERNELS)

_SWITCHES_OF_HEDGING = (
    "local-search",
    "beam",
    "reach",
    "crowds",
    "crowd",
    "annealing",
    "climbing",
    "first-order",
)
# A first schedule needs both. If a run asks for them at once, two ranks can compile one each.
_FIRST_KERNELS = ("loader", "annealing")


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
    sees_days: bool = True  # else its schedule is the same for any demand
    reads: tuple[str, ...] = _LIMITS  # its options, beside those of all methods
    switches: tuple[str, ...] = ()  # the parts, cut families and kernels that it can go without
    uses_shortcuts: bool = True  # else only what its paper describes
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
        Method(
            name="auto",
            plan="decomp.plans:auto",
            resumes=True,
            reads=(*_RESUMING, *_OF_AUTO, "parts"),
            switches=_SWITCHES_OF_BENDERS,
            proving_part="benders",
            kernels=_FIRST_KERNELS,
        ),
        Method(
            name="benders",
            plan="decomp.plans:benders",
            resumes=True,
            reads=(*_RESUMING, *_OF_AUTO, "parts"),
            switches=_SWITCHES_OF_BENDERS,
            essential_part="benders",
            kernels=_FIRST_KERNELS,
        ),
        Method(
            name="ph",
            plan="decomp.plans:hedging",
            resumes=True,
            reads=(*_RESUMING, *_SEARCH, *_HEDGING, "kernels", "frank_wolfe", "parts"),
            switches=_SWITCHES_OF_HEDGING,
            essential_part="hedging",
            kernels=_FIRST_KERNELS,
            may_never_end=True,
        ),
        Method(
            name="textbook-benders",
            plan="decomp.plans:textbook_benders",
            check="decomp.benders.l_shaped:require_small_subproblems",
            reads=(*_RESUMING, "cuts"),
            switches=TEXTBOOK_CUTS,
            resumes=True,
            uses_shortcuts=False,
            uses_loader=False,
        ),
        Method(
            name="textbook-ph",
            plan="decomp.plans:textbook_hedging",
            check="decomp.hedging.textbook:require_small_subproblems",
            reads=(*_RESUMING, *_HEDGING),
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
            reads=(*_LIMITS, *_OF_AUTO),
            switches=_SWITCHES_OF_BENDERS,
            kernels=("loader", "annealing", "climbing", "cut-set", "first-order", "reach", "endings"),
        ),
        Method(
            name="fixed",
            policy="decomp.policies:fixed",
            check="decomp.policies:require_fixed_tour",
            sees_days=False,
            reads=(),
            needs_solver=False,
        ),
        Method(
            name="loops",
            policy="decomp.policies:loops",
            reads=("max_rounds", "period_minutes"),
            needs_solver=False,
            kernels=("loader", "loops"),
        ),
    )
}

DAILY = Method(name="daily", reads=(*_LIMITS, *_OF_AUTO), switches=_SWITCHES_OF_BENDERS)


def outside_method(name: str) -> Method:
    return Method(
        name=name,
        plan="decomp.outside:whole_method",
        resumes=True,
        reads=(*_RESUMING, "subproblem_gap", "kernel_memory_mb", "parts"),
        switches=("reach", "crowds"),
        may_never_end=True,
    )
