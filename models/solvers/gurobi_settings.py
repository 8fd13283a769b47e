"""What a user has told Gurobi in the licence file and in gurobi.env, and how much of that may hold."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from instances.errors import warn
from models.solvers.tuning import TOLERANCES

# These hold for the MIP that is a method's search. Other models must be solved to their end.
SEARCH_LIMITS = ("TimeLimit", "WorkLimit", "NodeLimit", "IterationLimit", "BarIterLimit", "SolutionLimit")
# These name an objective value, which means something else in each model, or change what "optimal" means.
_UNSAFE = (
    *("Cutoff", "BestObjStop", "BestBdStop", "MIPGap", "MIPGapAbs"),
    *("OptimalityTarget", "SolutionTarget", "PoolSearchMode", "PoolGap", "PoolGapAbs", "UpdateMode"),
)
_TOLERANCES = TOLERANCES["gurobi"]


def licence_file() -> str | None:
    """The Gurobi licence that the user has set up, in the places where Gurobi looks."""
    folders = [Path(os.path.expanduser("~")), Path.cwd()]
    folders += [folder for root in ("/opt", "/Library") for folder in sorted(Path(root).glob("gurobi*"))]
    files = (str(folder / "gurobi.lic") for folder in folders)
    return os.environ.get("GRB_LICENSE_FILE") or next(filter(os.path.isfile, files), None)


def users_timeout(parameter: str, licence_key: str) -> float | None:
    """Gurobi reads both files only as it starts, and a value that was set before then overrules them."""
    for path, name in (("gurobi.env", parameter), (licence_file(), licence_key)):
        with suppress(OSError, ValueError, IndexError):
            text = Path(path).read_text(errors="replace") if path else ""
            return float(re.findall(rf"(?im)^[ \t]*{name}[ \t=]+([^\s#]+)", text)[-1])
    return None


def reset_unsafe(environment: Any, model: Any) -> None:
    """Undo the user's settings under which a bound or an objective could be false, with a warning.
    Only a model of the environment can tell the defaults."""
    ignored = []
    for name in (*_UNSAFE, *_TOLERANCES):
        if (info := model.getParamInfo(name)) is None:  # an older Gurobi lacks it
            continue
        _, _, value, _, _, default = info
        is_unsafe = value > default if name in _TOLERANCES else value != default
        if is_unsafe:
            environment.setParam(name, default)
            ignored.append(name)
    if ignored:
        warn(
            f"gurobi.env: ignoring {', '.join(ignored)}, to keep bounds proven and objectives exact. "
            "To stop a run early, use --gap or --time-limit"
        )
