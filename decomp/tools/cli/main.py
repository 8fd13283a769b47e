"""The entry point: finds the commands, and turns errors into exit statuses."""

import atexit
import copy
import gc
import io
import logging
import os
import pkgutil
import sys
from importlib import import_module, metadata
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from decomp.parallel.memory import is_out_of_memory
from decomp.tools.cli import commands
from decomp.tools.cli.shared import acts_for_all
from instances.errors import Contradiction, InputError
from instances.unfailing import Unfailing

BAD_INPUT = 2
YOUNG_OBJECTS = 50_000


def _print_version(asked: bool) -> None:
    if asked:
        print(f"microhub {metadata.version('microhub')}")
        raise typer.Exit


class _Commands(TyperGroup):
    """The parser alone would keep the last of an option's values, in silence."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, command, words = super().resolve_command(ctx, args)
        if command is not None:
            for flag, values in _repeated_options(command, words, ctx).items():
                text = f"{flag}: is given more than once, as {' and '.join(map(repr, values))}"
                if name == "import":  # either value may decide which orders there are
                    raise InputError(f"{text}; give it once")
                if acts_for_all():  # job scripts override their defaults in this way
                    print(f"microhub: warning: {text}; only {values[-1]!r} is used", file=sys.stderr)
        return name, command, words


def _repeated_options(command: Any, words: list[str], parent: Any) -> dict[str, list[str]]:
    """The flags that take one value, but are given several. A copy of the command collects them all."""
    collector = copy.copy(command)
    collector.params = [copy.copy(parameter) for parameter in command.params]
    singles = [
        parameter
        for parameter in collector.params
        if parameter.param_type_name == "option" and not parameter.multiple and not parameter.is_flag
    ]
    for option in singles:
        option.multiple = True
    context = command.context_class(collector, parent=parent, resilient_parsing=True)
    given = collector.make_parser(context).parse_args(list(words))[0]
    values = {option.opts[0]: given.get(option.name, []) for option in singles}
    return {flag: own for flag, own in values.items() if len(set(own)) > 1}


def make_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )

    @app.callback(epilog="Example: microhub solve instance.json")
    def microhub(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Plan the daily timetable of cargo bikes between micro-hubs.

        An instance holds the hubs, the fleet and some days of orders, which are its scenarios. Make one
        with generate or import, and give it to solve. The result is a schedule: one timetable for all
        days, with a proven bound on how good any timetable can be.
        """

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    for group in app.registered_groups:
        group.cls = _Commands
    return app


def main() -> None:
    # The arrays here are small, and a BLAS thread pool on every rank would only fight for the cores.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # The libraries make many objects that live for ever, and the collector would keep looking at them.
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    output = _steady("stdout", 1)
    _steady("stderr", 2)
    _show_notices()
    try:
        make_app()(prog_name="microhub")
    except (InputError, Contradiction) as error:
        if not getattr(error, "root_reports", False):
            print(f"microhub: {error}", file=sys.stderr, flush=True)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else 1)
    except SystemExit as end:
        sys.stdout.flush()
        # A reader that has closed its pipe wants no more.
        if not end.code and output.failure and not isinstance(output.failure, BrokenPipeError):
            sys.exit(f"microhub: standard output: cannot write: {output.failure.strerror}")
        raise
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        print("microhub: out of memory; ask for more memory, or for fewer ranks a node", file=sys.stderr)
        sys.exit(BAD_INPUT)


def _show_notices() -> None:
    """Such as that kernels are being compiled. The library alone shows only its warnings."""
    logging.getLogger("microhub").setLevel(logging.INFO)
    if logging.lastResort is not None:
        logging.lastResort.setLevel(logging.INFO)


def _steady(name: str, descriptor: int) -> Unfailing:
    """Replace a standard stream by one that cannot end the command, whose files are still to be written."""
    if getattr(sys, name) is None:  # closed; the next file to be opened would take its place
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    raw, encoding = Unfailing(descriptor, "w", closefd=False), getattr(getattr(sys, name), "encoding", None)
    # A hub's name may not fit the locale.
    stream = io.TextIOWrapper(io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=True)
    setattr(sys, name, stream)
    return raw
