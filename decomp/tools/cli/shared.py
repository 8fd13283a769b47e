"""What the commands have in common."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decomp.runtime import choices
from instances.errors import Contradiction, InputError, require_choice

if TYPE_CHECKING:
    from decomp.parallel.team import Team
    from instances.instance import Instance
    from instances.storage import PathLike

InstanceFile = Annotated[Path, typer.Argument(metavar="INSTANCE", help="The instance file, as .json or .h5.")]
ScheduleFile = Annotated[
    Path,
    typer.Argument(
        metavar="SCHEDULE",
        help="A run file of solve, a JSON file with `tours`, or the sheet of export timetable.",
    ),
]
TrainingFile = Annotated[
    Path | None,
    typer.Option(
        "--training",
        metavar="INSTANCE",
        help="The days that the anticipatory policy learns from. By default, it learns from the "
        "instance's other days.",
    ),
]
Solver = Annotated[
    str,
    typer.Option(
        metavar="|".join(choices.SOLVERS),
        help="The solver of LPs and MIPs. auto takes Gurobi if it has a full licence, and otherwise "
        "HiGHS. Where schedules are only evaluated, auto always takes HiGHS.",
    ),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop after this long, with the best result so far.")
]
StallSeconds = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Stop once neither the schedule nor the bound has improved for this long."
    ),
]
Without = Annotated[
    str,
    typer.Option(
        metavar="LIST",
        help="Switch off pieces of the method, which docs/algorithms.md describes. Separate them by commas: "
        f"{', '.join(name for name in choices.SWITCHES if name != 'hedging')}. "
        f"These names are accepted too, but have no effect: hedging, {', '.join(choices.RETIRED_SWITCHES)}.",
    ),
]
SolverOptions = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE", help="Pass an option to HiGHS or Gurobi. Repeat the flag for several options."
    ),
]
SolverLog = Annotated[bool, typer.Option("--solver-log", help="Write the solver's log to standard error.")]
Seed = Annotated[int, typer.Option(help="The seed of all random choices.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the result as one JSON object. Progress goes to standard error.")
]


@contextmanager
def all_ranks() -> Iterator["Team"]:
    """The team that runs a command. Any failure ends all ranks, and only the root reports bad input."""
    from decomp.runtime.calls import called_team

    is_root = True
    try:
        with called_team(None) as team:
            is_root = team.is_root
            yield team
    except (InputError, Contradiction) as error:
        vars(error)["root_reports"] = not is_root
        raise


def acts_for_all() -> bool:
    """For a command that needs no ranks, and so starts no MPI: of the copies that a launcher started, the
    first does the work. A script in between may give each other words, so there all do."""
    from decomp.parallel.launch import current_launch

    launch = current_launch()
    return launch is None or launch.rank == 0 or not launch.is_direct


def load_instance(team: "Team", path: Path) -> "Instance":
    """One rank reads, which spares a shared file system."""
    from instances.files import read_instance

    return team.on_root(lambda: read_instance(path))


def require_figure(path: Path, *others: Path) -> None:
    from instances import storage

    require_choice(f"{path}: file ending", path.suffix.lower(), (".png", ".pdf", ".svg"))
    storage.require_writable(path, *others)


def require_sheet(path: Path, *others: "PathLike | None") -> None:
    from instances import storage

    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: file name: must end in .csv")
    storage.require_writable(path, *others)


def listed(text: str) -> list[str]:
    """The names in a comma-separated option, or none for "none"."""
    return [name.strip() for name in text.split(",") if name.strip() not in ("", "none")]


def named_values(texts: list[str] | None) -> tuple[tuple[str, str], ...]:
    """Those of --solver-option."""
    pairs = []
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"--solver-option: must be NAME=VALUE, not {text!r}")
        pairs.append((name, value))
    return tuple(pairs)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document), flush=True)
