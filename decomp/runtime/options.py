"""How to solve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, cast

from decomp.runtime import choices
from decomp.runtime.methods import METHODS, Method
from decomp.runtime.plugins import ConsensusRule, CutFamily, PenaltyRule
from instances.errors import InputError, require_choice, require_real, require_whole

_WHOLE_RANGES = {"seed": (0, 2**63 - 1), "fixing_rounds": (0, 10**9)} | dict.fromkeys(
    ("bundle_size", "max_rounds", "threads", "blocks"), (1, 10**9)
)
_REAL_RANGES = (
    dict.fromkeys(("gap", "subproblem_gap"), (0.0, 1.0))
    | {"penalty": (1e-9, 1e9), "search_effort": (1e-3, 1e3), "period_minutes": (1e-3, 1e6)}
    | dict.fromkeys(
        ("kernel_memory_mb", "checkpoint_seconds", "time_limit", "stall_seconds"), (0.0, math.inf)
    )
)
_OPTIONAL = ("max_rounds", "threads", "blocks", "time_limit", "stall_seconds", "penalty", "period_minutes")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked when made. `microhub solve --help` describes each under the flag of the same name."""

    method: str = "auto"
    solver: str = "auto"
    time_limit: float | None = None
    gap: float = 0.0
    seed: int = 0
    max_rounds: int | None = None
    threads: int | None = None
    kernels: Sequence[str] = choices.KERNELS
    kernel_memory_mb: float = 1000.0
    cuts: Sequence[str | CutFamily] = choices.CUT_FAMILIES
    consensus: Sequence[str | ConsensusRule] = choices.DEFAULT_CONSENSUS
    penalty_rule: str | PenaltyRule = "adaptive"
    penalty: float | None = None
    bundle_size: int = 1
    frank_wolfe: bool = True
    checkpoint_seconds: float = 60.0
    blocks: int | None = None
    without: Sequence[str] = ()
    stall_seconds: float | None = None
    search_effort: float = 1.0
    fixing_rounds: int = 5
    subproblem_gap: float = 1e-4
    period_minutes: float | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.method, choices.METHODS)
        require_choice("solver", self.solver, choices.SOLVERS)
        for name, (least, most) in _WHOLE_RANGES.items():
            if getattr(self, name) is not None or name not in _OPTIONAL:
                object.__setattr__(self, name, require_whole(name, getattr(self, name), least, most))
        for name, span in _REAL_RANGES.items():
            if getattr(self, name) is not None or name not in _OPTIONAL:
                object.__setattr__(self, name, _require_number(name, getattr(self, name), *span))
        if not isinstance(self.frank_wolfe, bool):
            raise InputError(f"frank_wolfe: must be true or false, not {self.frank_wolfe!r}")
        if not callable(self.penalty_rule):
            require_choice("penalty_rule", self.penalty_rule, choices.PENALTY_RULES)
        lists = {
            "kernels": choices.KERNELS,
            "cuts": choices.CUT_FAMILIES,
            "consensus": choices.CONSENSUS_RULES,
            "without": (*choices.SWITCHES, *choices.RETIRED_SWITCHES),
        }
        for name, known in lists.items():
            entries = getattr(self, name)
            if not isinstance(entries, list | tuple):
                raise InputError(f"{name}: must be a list, not {entries!r}")
            for entry in entries:
                if name in ("kernels", "without") or not callable(entry):
                    require_choice(name, entry, known)
            object.__setattr__(self, name, tuple(entries))
        if (part := self.record.essential_part) in self.without:
            raise InputError(f"without: {part} is what the method {self.method} consists of")
        plug_ins = filter(callable, (*self.cuts, *self.consensus, self.penalty_rule))
        if not self.record.uses_shortcuts and (plug_in := next(plug_ins, None)) is not None:
            raise InputError(f"{name_of(plug_in)}: {self.method} takes no plug-ins; benders, ph and auto do")

    @property
    def record(self) -> Method:
        """What is known of the method."""
        return METHODS[self.method]

    def uses(self, switch: str) -> bool:
        """Whether a part, a cut family or a kernel is switched on."""
        is_offered = switch in (*choices.PARTS, *self.cuts, *self.kernels) and switch not in self.without
        return is_offered and (switch in choices.TEXTBOOK_CUTS or self.record.uses_shortcuts)

    @property
    def kernel_bytes(self) -> float:
        return self.kernel_memory_mb * 2**20 if self.uses("reach") else 0

    def changed(self, **changes: Any) -> "Options":
        """A copy with other values. An unknown name is an InputError that suggests the right one."""
        for name in changes:
            require_choice("option", name, (field.name for field in fields(self)))
        return replace(self, **changes)

    def described(self) -> dict[str, Any]:
        """The options as JSON can hold them, with a plug-in by its name."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(entry) for entry in value]
            return name_of(value) if callable(value) else value

        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}


def name_of(choice: object) -> str:
    return choice if isinstance(choice, str) else str(getattr(choice, "__name__", type(choice).__name__))


def _require_number(place: str, value: Any, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= cast(float, value) <= most:
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{place}: must be a number {span}, not {value!r}")
    return require_real(place, value)
