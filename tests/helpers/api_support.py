"""The commands' flags and the public API's signatures, as data that can be held against a release's."""

import dataclasses
import inspect

import typer

import decomp
from decomp.tools.cli.main import make_app


def _default(value):
    return "required" if value is inspect.Parameter.empty else repr(value)


def command_flags():
    """For each command, every way to spell a flag or give an argument, and whether it must be given."""
    return {
        name: {
            spelling: {
                "required": parameter.required,
                "takes_value": not getattr(parameter, "is_flag", False),
            }
            for parameter in command.params
            for spelling in (*parameter.opts, *parameter.secondary_opts)
        }
        for name, command in typer.main.get_command(make_app()).commands.items()
    }


def signatures():
    """For each public function and data class, its parameters in order, as (name, kind, default)."""
    members = {name: getattr(decomp, name) for name in decomp.__all__}
    return {
        name: [
            [parameter.name, parameter.kind.name, _default(parameter.default)]
            for parameter in inspect.signature(member).parameters.values()
        ]
        if inspect.isfunction(member) or dataclasses.is_dataclass(member)
        else []
        for name, member in members.items()
    }
