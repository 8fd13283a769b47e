"""What a user tells sbatch: in a script's #SBATCH lines, in variables, and on the command line.

The later of these overrules the earlier. So `submit` must know all three before it adds a word of its own.
"""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from instances import storage
from instances.errors import InputError

# Options that say the same thing in different ways, so that one of a kind replaces the others.
RANKS = ("--ntasks", "--ntasks-per-node", "--ntasks-per-socket", "--tasks-per-node", "--nodes")
MEMORY = ("--mem", "--mem-per-cpu", "--mem-per-gpu")

# The other spellings of the options that `submit` looks at.
_LETTERS = {
    "-a": "--array",
    "-d": "--dependency",
    "-J": "--job-name",
    "-M": "--clusters",
    "-N": "--nodes",
    "-n": "--ntasks",
    "-o": "--output",
    "-W": "--wait",
}
_VARIABLES = {
    "SBATCH_ARRAY_INX": "--array",
    "SBATCH_CLUSTERS": "--clusters",
    "SLURM_CLUSTERS": "--clusters",
    "SBATCH_EXCLUSIVE": "--exclusive",
    "SBATCH_EXPORT": "--export",
    "SBATCH_JOB_NAME": "--job-name",
    "SBATCH_MEM_PER_CPU": "--mem-per-cpu",
    "SBATCH_MEM_PER_GPU": "--mem-per-gpu",
    "SBATCH_MEM_PER_NODE": "--mem",
    "SBATCH_OUTPUT": "--output",
    "SBATCH_WAIT": "--wait",
}
_NAMES = {*RANKS, *MEMORY, *_LETTERS.values(), *_VARIABLES.values(), "--comment"}
_SWITCHES = ("--exclusive", "--wait")


@dataclass(frozen=True)
class Option:
    """`name` is the long one, and `place` says to the user where the option stands.
    Only an option of the command line has `words`."""

    name: str
    value: str
    place: str
    words: tuple[str, ...] = ()


def from_words(words: Sequence[str]) -> list[Option]:
    groups: list[list[str]] = []
    for word in words:
        if groups and (not word.startswith("-") or _lacks_value(groups[-1])):
            groups[-1].append(word)
        elif bundle := re.fullmatch(r"(-[HOQsv]+)([^HOQsv].*)", word):  # switches may lead a letter: -Ho
            groups += [[bundle[1]], [f"-{bundle[2]}"]]
        else:
            groups.append([word])
    return [_option(*group) for group in groups]


def from_variables(variables: Mapping[str, str]) -> list[Option]:
    return [
        Option(name, variables[variable], variable)
        for variable, name in _VARIABLES.items()
        if variables.get(variable) or (variable in variables and name in _SWITCHES)
    ]


def from_script(script: Path) -> list[Option]:
    options = []
    for number, line in enumerate(storage.read_bytes(script).decode(errors="replace").splitlines(), start=1):
        if line.strip() and not line.lstrip().startswith("#"):  # sbatch reads up to the first command
            break
        if line.startswith("#SBATCH"):
            place = f"{script}: line {number}"
            try:
                words = shlex.split(line.removeprefix("#SBATCH"), comments=True)
            except ValueError as error:
                raise InputError(f"{place}: {error}") from None
            options += [replace(own, place=f"{place}: {own.place}", words=()) for own in from_words(words)]
    return options


def last(options: Sequence[Option], *names: str) -> Option | None:
    """The one that sbatch goes by."""
    return next((option for option in reversed(options) if option.name in names), None)


def words_without(options: Iterable[Option], names: Sequence[str]) -> list[str]:
    return [word for option in options if option.name not in names for word in option.words]


def _lacks_value(words: Sequence[str]) -> bool:
    """Then the next word is its value, even if that looks like an option."""
    name = _option(*words).name
    is_bare = len(words) == 1 and ("=" not in words[0] if words[0].startswith("--") else len(words[0]) == 2)
    return is_bare and name in _NAMES and name not in _SWITCHES


def _option(first: str, *rest: str) -> Option:
    if first.startswith("--"):
        spelt, _, value = first.partition("=")
        # sbatch takes any beginning of a name that fits only one option.
        fitting = [name for name in _NAMES if name.startswith(spelt)]
        name = fitting[0] if len(fitting) == 1 else spelt
    else:
        spelt, value = first[:2], first[2:]
        name = _LETTERS.get(spelt, spelt)
    return Option(name, value or "".join(rest[:1]), spelt, (first, *rest))
