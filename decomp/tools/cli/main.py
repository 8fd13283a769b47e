"""The entry point: finds the commands, and turns errors into exit statuses."""

import io
import os
import pkgutil
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from decomp.tools.cli import commands
from instances.errors import InputError

BAD_INPUT = 2


def _print_version(asked: bool) -> None:
    if asked:
        print(f"microhub {metadata.version('microhub')}")
        raise typer.Exit


def make_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    @app.callback(epilog="Example: microhub solve instance.json")
    def microhub(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Provably best consistent timetables for cargo bikes between micro-hubs."""

    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    # The arrays here are small, and a BLAS thread pool on every rank would only fight for the cores.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a hub's name may not fit the locale
    try:
        make_app()(prog_name="microhub")
    except InputError as error:
        if not getattr(error, "root_reports", False):
            print(f"microhub: {error}", file=sys.stderr, flush=True)
        sys.exit(BAD_INPUT)
