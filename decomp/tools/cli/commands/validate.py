"""microhub validate"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from decomp.parallel.signals import stop_signals
from decomp.tools.cli.shared import AsJson, InstanceFile, all_ranks, load_instance, print_json
from decomp.tools.cli.solve_flags import SolveFlags, with_solve_flags
from decomp.tools.terminal import say
from instances.errors import located

if TYPE_CHECKING:
    from decomp.validation import Fold


@with_solve_flags
@stop_signals()
def validate(
    instance_file: InstanceFile,
    flags: SolveFlags,
    folds: Annotated[int, typer.Option(help="The number of folds into which the days are split.")] = 5,
    as_json: AsJson = False,
) -> None:
    """Forecast the objective on new days, by cross-validation.

    The days are split into folds of consecutive days. For each fold, the command plans a timetable on the
    other days and evaluates it on the fold. The options are those of solve, and a limit applies to each
    fold separately.
    """
    from decomp import validation
    from decomp.tools.cli import display
    from instances.planned_on import seen_by
    from instances.seen_days import marks_of, require_independent, require_unseen

    with all_ranks() as team:
        options = flags.options()
        instance = load_instance(team, instance_file)
        given = flags.read_files(team, instance)
        # `validate` checks the same, but cannot name the files.
        with located(instance_file):
            require_independent(instance)
        require_unseen(instance, seen_by(given["keep"]), flags.keep, "was planned on")
        require_unseen(instance, seen_by(*given["starts"]), flags.start, "was planned on")
        if given["validation"] is not None:
            require_unseen(instance, marks_of(given["validation"]), flags.validation, "has")
        found = validation.validate(
            instance,
            options,
            folds=folds,
            listener=lambda fold: say(
                f"left out {display.days_of(instance, fold.days)}: {fold.expected:z.2f}"
            ),
            comm=team,
            **given,
        )
        if team.is_root and as_json:
            fields = vars(found) | {"method": options.method, "ranks": team.size}
            print_json(fields | {"folds": [_described(fold) for fold in found.folds]})
        elif team.is_root:
            display.show(*display.forecast(instance, found))


def _described(fold: "Fold") -> dict[str, Any]:
    return {
        "days": fold.days,
        "objectives": fold.objectives,
        "expected": fold.expected,
        "in_sample": fold.result.objective,
        "status": fold.result.status,
        "gap": fold.result.gap,
        "bound_is_outside": fold.result.bound_is_outside,
        "tours": fold.result.schedule.as_lists(),
    }


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: mpiexec -n 2 microhub validate town.json --method loops --time-limit 10")(
        validate
    )
