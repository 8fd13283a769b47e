"""The options that a method does not read.

They get a warning and no error, since a study gives the same options to all its methods.
"""

from dataclasses import fields
from typing import Any

from decomp.runtime import choices
from decomp.runtime.methods import METHODS, Method
from decomp.runtime.options import Options
from decomp.runtime.plug_in_code import is_plug_in, name_of

_OF_ALL_METHODS = (
    "method",
    "solver",
    "solver_options",
    "solver_log",
    "time_limit",
    "stall_seconds",
    "seed",
    "threads",
)


def without_unused(options: Options, method: Method | None = None) -> tuple[Options, list[str]]:
    """Options that give the same run, with only what the method reads, and a sentence on each other."""
    method = method or options.record
    defaults = Options(method=options.method)
    changes: dict[str, Any] = {}
    notices = []
    for field in fields(Options):
        name = field.name
        value = getattr(options, name)
        if name in _OF_ALL_METHODS or value == getattr(defaults, name):
            continue
        if name == "without":
            idle = [switch for switch in value if switch not in method.switches]
            changes[name] = [switch for switch in value if switch not in idle]
            notices += [f"without: {switch} has no effect on the method {method.name}" for switch in idle]
        elif name in ("kernels", "cuts") and name not in method.reads:
            built_in = [entry for entry in value if not is_plug_in(entry)]
            switched_off = set(getattr(defaults, name)) - set(built_in)
            matters = not switched_off.isdisjoint(method.switches)
            changes[name] = built_in if matters else field.default
            idle = [f"{name}: {name_of(entry)}" for entry in value if is_plug_in(entry)]
            if not idle and not matters:
                idle = [f"{name}:"]
            notices += [_notice(what, name, method) for what in idle]
        elif name not in method.reads:
            changes[name] = field.default
            notices.append(_notice(f"{name}:", name, method))
        elif name == "fixing_rounds" and "frank_wolfe" in method.reads and options.frank_wolfe:
            changes[name] = field.default
            notices.append(f"fixing_rounds: has no effect on the method {method.name} with frank_wolfe")
        elif name == "blocks" and options.has_outside_cuts:
            changes[name] = field.default
            notices.append("blocks: has no effect beside a cut family of your own, which needs exact nodes")
    return options.changed(**changes), notices


def _notice(what: str, option: str, method: Method) -> str:
    readers = ", ".join(name for name in choices.METHODS if option in METHODS[name].reads)
    return f"{what} has no effect on the method {method.name}, only on {readers}"
