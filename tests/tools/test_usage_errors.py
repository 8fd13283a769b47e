"""Help and usage errors come from typer and click, of which not all versions work together.

So these tests are what lets `make test-oldest` judge the floor of typer.
"""

import pytest
from api_support import command_flags
from typer.testing import CliRunner

from decomp.tools.cli.main import make_app

FLAGS = command_flags()


def invoke(line):
    return CliRunner().invoke(make_app(), line, catch_exceptions=False)


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_shows_its_help_and_names_what_is_unknown_or_missing(command):
    shown = invoke(f"{command} --help")
    assert shown.exit_code == 0 and "Usage:" in shown.stdout
    unknown = invoke(f"{command} --nonsense")
    assert unknown.exit_code == 2 and "--nonsense" in unknown.stderr
    if any(flag["required"] for flag in FLAGS[command].values()):
        missing = invoke(command)
        assert missing.exit_code == 2 and "Missing" in missing.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solv", "No such command"),
        ("solve a.json --seed", "requires an argument"),
        ("solve a.json --seed x", "Invalid value for '--seed'"),
        ("solve a.json b.json", "unexpected extra argument"),
        ("submit a.toml --max-running 0", "Invalid value for '--max-running'"),
    ],
)
def test_a_wrong_word_is_named(line, message):
    done = invoke(line)
    assert done.exit_code == 2 and message in done.stderr
