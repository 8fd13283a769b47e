"""Lines for the terminal, which must not take a user's text for commands."""

import os
import shlex
import sys
from collections.abc import Iterable

from instances.names import visible


def tell(*lines: object) -> None:
    """Print results to standard output."""
    print(*map(one_line, lines), sep="\n", flush=True)


def say(line: str) -> None:
    """Print progress to standard error."""
    print(one_line(line), file=sys.stderr, flush=True)


def one_line(text: object) -> str:
    return visible(" ".join(str(text).splitlines()))


def shell_command(words: Iterable[str]) -> str:
    """A line that Bash reads as exactly these words, and that has no control character itself."""
    return " ".join(shlex.quote(word) if one_line(word) == word else _spelt_in_bytes(word) for word in words)


def _spelt_in_bytes(word: str) -> str:
    spelt = os.fsencode(word).decode("latin-1").encode("unicode_escape").decode()
    return "$'" + spelt.replace("'", r"\'") + "'"
