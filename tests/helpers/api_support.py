"""The commands' flags and the public API's signatures, as data that can be held against a release's."""

import dataclasses
import inspect

import typer

import decomp
from decomp.tools.cli.main import make_app


def _default(value):
    return "required" if value is inspect.Parameter.empty else repr(value)


def _commands(group, words=()):
    for name, command in getattr(group, "commands", {}).items():
        yield " ".join((*words, name)), command
        yield from _commands(command, (*words, name))


def command_flags():
    """For each command and subcommand, every spelling of a flag or argument, and whether it is required."""
    return {
        name: {
            spelling: {
                "required": parameter.required,
                "takes_value": not getattr(parameter, "is_flag", False),
            }
            for parameter in command.params
            for spelling in (*parameter.opts, *parameter.secondary_opts)
        }
        for name, command in _commands(typer.main.get_command(make_app()))
    }


def attributes():
    """For each public data class, the names of its public fields, properties and methods."""
    classes = {name: getattr(decomp, name) for name in decomp.__all__}
    return {
        name: sorted(
            attribute
            for attribute in {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
            if not attribute.startswith("_")
        )
        for name, kind in classes.items()
        if dataclasses.is_dataclass(kind)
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
