"""How to solve."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any, cast

from decomp.runtime import choices
from decomp.runtime.methods import METHODS, Method, outside_method
from decomp.runtime.plug_in_code import PlugIn, is_plug_in, is_reference, loaded, name_of, require_reference
from decomp.runtime.plugins import ConsensusRule, CutFamily, PenaltyRule
from instances.errors import InputError, located, require_choice, require_real, require_whole
from models.solvers.tuning import TUNABLE, Setting, Settings, tunable_name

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
_WITH_PLUG_INS = ("method", "penalty_rule", "cuts", "consensus", "parts")


class _DefaultRule(str):
    """Tells a rule that no one chose from the same rule when it is chosen, as the default is by method."""


class _DefaultRules(tuple[str, ...]):
    """Likewise for several."""


_ADAPTIVE = _DefaultRule("adaptive")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked when made. `microhub solve --help` describes each under the flag of the same name."""

    method: Any = "auto"  # a name, module:name or a function
    solver: str = "auto"
    time_limit: float | None = None
    gap: float = 0.0
    seed: int = 0
    max_rounds: int | None = None
    threads: int | None = None
    kernels: Sequence[str] = choices.KERNELS
    kernel_memory_mb: float = 1000.0
    cuts: Sequence[str | CutFamily] = choices.CUT_FAMILIES
    consensus: Sequence[str | ConsensusRule] = _DefaultRules(choices.DEFAULT_CONSENSUS)
    penalty_rule: str | PenaltyRule = _ADAPTIVE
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
    parts: Sequence[str | Callable[..., Any]] = ()
    solver_options: Mapping[str, Setting] | Settings = ()
    solver_log: bool = False

    def __post_init__(self) -> None:
        _require_known("method", self.method, choices.METHODS)
        require_choice("solver", self.solver, choices.SOLVERS)
        for name, (least, most) in _WHOLE_RANGES.items():
            if getattr(self, name) is not None or name not in _OPTIONAL:
                object.__setattr__(self, name, require_whole(name, getattr(self, name), least, most))
        for name, span in _REAL_RANGES.items():
            if getattr(self, name) is not None or name not in _OPTIONAL:
                object.__setattr__(self, name, _require_number(name, getattr(self, name), *span))
        for name in ("frank_wolfe", "solver_log"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name}: must be true or false, not {getattr(self, name)!r}")
        _require_known("penalty_rule", self.penalty_rule, choices.PENALTY_RULES)
        self._check_lists()
        self._take_default_rules()
        with located("solver_options"):
            object.__setattr__(self, "solver_options", _settings(self.solver_options, self.solver))
        if (part := self.record.essential_part) in self.without:
            raise InputError(f"without: {part} is what the method {self.method} consists of")

    def _check_lists(self) -> None:
        lists = {
            "kernels": choices.KERNELS,
            "cuts": choices.CUT_FAMILIES,
            "consensus": choices.CONSENSUS_RULES,
            "without": (*choices.SWITCHES, *choices.RETIRED_SWITCHES),
            "parts": (),
        }
        for name, known in lists.items():
            entries = getattr(self, name)
            if not isinstance(entries, list | tuple):
                raise InputError(f"{name}: must be a list, not {entries!r}")
            for entry in entries:
                (_require_known if name in _WITH_PLUG_INS else require_choice)(name, entry, known)
            if not isinstance(entries, _DefaultRules):
                object.__setattr__(self, name, tuple(entries))
        if len(set(map(name_of, self.parts))) < len(self.parts):
            raise InputError("parts: each must have a name of its own")

    def _take_default_rules(self) -> None:
        is_textbook = self.method == "textbook-ph"
        if isinstance(self.consensus, _DefaultRules):
            rules = ("nearest",) if is_textbook else choices.DEFAULT_CONSENSUS
            object.__setattr__(self, "consensus", _DefaultRules(rules))
        if isinstance(self.penalty_rule, _DefaultRule):
            object.__setattr__(self, "penalty_rule", _DefaultRule("fixed" if is_textbook else "adaptive"))

    @property
    def record(self) -> Method:
        """What is known of the method."""
        name = name_of(self.method)
        return outside_method(name) if is_plug_in(self.method) else METHODS[name]

    @property
    def plug_ins(self) -> list[Any]:
        """The functions and the references to functions among the options."""
        entries = (self.method, self.penalty_rule, *self.cuts, *self.consensus, *self.parts)
        return list(filter(is_plug_in, entries))

    @property
    def has_outside_cuts(self) -> bool:
        return any(map(is_plug_in, self.cuts))

    def with_loaded_plug_ins(self, folders: Sequence[Path] = ()) -> "Options":
        """Imports them. Only the options of a run have no `module:name` left."""

        def load(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(load, value)) if any(map(is_plug_in, value)) else value
            return loaded(value, folders) if is_plug_in(value) else value

        changes = {}
        for name in _WITH_PLUG_INS:
            with located(name):
                changes[name] = load(getattr(self, name))
        return replace(self, **changes)

    def claimants(self) -> str:
        """The loaded plug-ins on which a bound may rest, with the versions of their source."""
        entries = (self.method, *self.cuts, *self.parts)
        return ", ".join(sorted(entry.version for entry in entries if isinstance(entry, PlugIn)))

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
            if isinstance(value, str):
                return str(value)
            return name_of(value) if callable(value) else value

        described = {field.name: plain(getattr(self, field.name)) for field in fields(self)}
        return described | {"solver_options": dict(self.solver_options)}


def _require_known(place: str, choice: object, built_in: Sequence[str]) -> None:
    if callable(choice):
        return
    if is_reference(choice) or not built_in:
        require_reference(place, choice)
        return
    try:
        require_choice(place, choice, built_in)
    except InputError as error:
        raise InputError(f"{error}, or give module:name for your own") from None


def _settings(given: Any, solver: str) -> Settings:
    """In a form that can be hashed. The solver checks the values once it is chosen."""
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(own, tuple) and len(own) == 2 for own in pairs
    ):
        raise InputError(f"must be a table of names and values, not {given!r}")
    settings: dict[str, Setting] = {}
    for spelt, value in pairs:
        name = tunable_name(str(spelt), TUNABLE if solver == "auto" else [solver])
        if name.lower() in map(str.lower, settings):
            raise InputError(f"{name}: is given more than once")
        settings[name] = value if isinstance(value, str | bool) else require_real(name, value)
    return tuple(sorted(settings.items()))


def _require_number(place: str, value: Any, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= cast(float, value) <= most:
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{place}: must be a number {span}, not {value!r}")
    return require_real(place, value)
