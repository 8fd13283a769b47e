"""microhub's public API. All that is not named here is private, and may change in any release.

Each name is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from decomp.evaluation import Evaluation as Evaluation
    from decomp.evaluation import evaluate as evaluate
    from decomp.options import Options as Options
    from decomp.plugins import ConsensusRule as ConsensusRule
    from decomp.plugins import Cut as Cut
    from decomp.plugins import CutFamily as CutFamily
    from decomp.plugins import MasterPoint as MasterPoint
    from decomp.plugins import Opinions as Opinions
    from decomp.plugins import PenaltyRule as PenaltyRule
    from decomp.plugins import Residuals as Residuals
    from decomp.result import Event as Event
    from decomp.result import Result as Result
    from decomp.run_file import read_run as read_run
    from decomp.run_file import write_run as write_run
    from decomp.single_days import DailyResult as DailyResult
    from decomp.single_days import daily as daily
    from decomp.solving import solve as solve
    from instances.errors import InputError as InputError
    from instances.files import read_instance as read_instance
    from instances.files import read_schedule as read_schedule
    from instances.files import write_instance as write_instance
    from instances.generator import generate as generate
    from instances.instance import Instance as Instance
    from instances.instance import Scenario as Scenario
    from instances.schedule import Schedule as Schedule
    from models.checker import check_plan as check_plan

_NAMES_BY_MODULE = {
    "decomp.evaluation": ("Evaluation", "evaluate"),
    "decomp.options": ("Options",),
    "decomp.plugins": (
        "ConsensusRule",
        "Cut",
        "CutFamily",
        "MasterPoint",
        "Opinions",
        "PenaltyRule",
        "Residuals",
    ),
    "decomp.result": ("Event", "Result"),
    "decomp.run_file": ("read_run", "write_run"),
    "decomp.single_days": ("DailyResult", "daily"),
    "decomp.solving": ("solve",),
    "instances.errors": ("InputError",),
    "instances.files": ("read_instance", "read_schedule", "write_instance"),
    "instances.generator": ("generate",),
    "instances.instance": ("Instance", "Scenario"),
    "instances.schedule": ("Schedule",),
    "models.checker": ("check_plan",),
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'decomp' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
