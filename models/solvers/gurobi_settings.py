"""What a user has told Gurobi in the licence file and in gurobi.env, and how much of that may hold."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from instances.errors import InputError, warn
from models.solvers.tuning import TOLERANCES, Setting, own_flag

SETTINGS_FILE = "gurobi.env"

# These hold for the MIP that is a method's search. Other models must be solved to their end.
SEARCH_LIMITS = ("TimeLimit", "WorkLimit", "NodeLimit", "IterationLimit", "BarIterLimit", "SolutionLimit")
# These name an objective value or a start, which differ from model to model, or change what "optimal" means.
_UNSAFE = (
    *("Cutoff", "BestObjStop", "BestBdStop", "MIPGap", "MIPGapAbs", "ObjScale", "StartNumber"),
    *("OptimalityTarget", "SolutionTarget", "PoolSearchMode", "PoolGap", "PoolGapAbs", "UpdateMode"),
)
_TOLERANCES = TOLERANCES["gurobi"]
_LONGEST_PATH = 480  # Gurobi's texts hold 512 bytes, and it crashes if a path and its ending outgrow that


def licence_file() -> str | None:
    """The Gurobi licence that the user has set up, in the places where Gurobi looks."""
    folders = [Path(os.path.expanduser("~")), Path.cwd()]
    folders += [folder for root in ("/opt", "/Library") for folder in sorted(Path(root).glob("gurobi*"))]
    files = (str(folder / "gurobi.lic") for folder in folders)
    return os.environ.get("GRB_LICENSE_FILE") or next(filter(os.path.isfile, files), None)


def users_timeout(parameter: str, licence_key: str) -> float | None:
    """Gurobi reads both files only as it starts, and a value that was set before then overrules them."""
    for path, key in ((SETTINGS_FILE, parameter), (licence_file(), licence_key)):
        with suppress(ValueError, IndexError):
            return float([value for _, name, value in _entries(path) if name.lower() == key.lower()][-1])
    return None


def require_usable_texts() -> None:
    for place, name, value in _entries(SETTINGS_FILE):
        if not value.isprintable():
            raise InputError(f"{place}: {name}: must be printable text in UTF-8")
        if name.lower() == "solfiles" and len(value.encode()) > _LONGEST_PATH:
            raise InputError(f"{place}: {name}: must be a path of at most {_LONGEST_PATH} bytes")


def opens_log_file() -> bool:
    """Whether gurobi.env names a log. Of one that it cannot open, Gurobi complains on standard output."""
    logs = [entry for entry in _entries(SETTINGS_FILE) if entry[1].lower() == "logfile" and entry[2]]
    for place, name, path in logs:
        try:
            Path(path).open("a").close()
        except OSError as error:
            raise InputError(f"{place}: {name}: cannot write {path}: {error.strerror}") from None
    return bool(logs)


def parameter_value(model: Any, name: str, value: Setting) -> Setting:
    """The value in the parameter's type. Gurobi itself would move a number into its range, or drop it."""
    info = model.getParamInfo(name) if name.isascii() and name.isalnum() else None  # it expands a *
    if info is None:
        raise InputError(f"{name}: this version of Gurobi has no such parameter")
    _, kind, _, least, most, _ = info
    if kind is str:
        if not str(value).isprintable():
            raise InputError(f"{name}: must be printable text")
        return str(value)
    try:
        number = float(value)
    except (ValueError, OverflowError):
        number = math.nan
    if not least <= number <= most or (kind is int and not number.is_integer()):
        wanted = "whole number" if kind is int else "number"
        raise InputError(f"{name}: must be a {wanted} from {least:g} to {most:g}, not {value!r}")
    return kind(number)


def warn_of_unused_lines(model: Any) -> None:
    """Gurobi names the lines that it cannot use only in its log, which is off."""
    for place, name, value in _entries(SETTINGS_FILE):
        asks_for_log = name.lower() in ("outputflag", "logtoconsole") and value != "0"
        if asks_for_log or name.lower() in ("threads", "seed"):
            warn(f"{place}: {name}: microhub sets this itself; use {own_flag(name)}")
            continue
        try:
            parameter_value(model, name, value)
        except InputError as error:
            warn(f"{place}: {error}")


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


def _entries(path: str | None) -> list[tuple[str, str, str]]:
    """The place, name and value of each setting in one of Gurobi's files."""
    try:
        lines = Path(path).read_text("utf-8", errors="surrogateescape").splitlines() if path else []
    except OSError:
        return []
    return [
        (f"{path}: line {number}", found[1], found[2].strip('"'))
        for number, line in enumerate(lines, start=1)
        if (found := re.match(r'\s*([^\s=#]+)[\s=]*("[^"]*"|[^\s#]*)', line))
    ]
