"""No command drops one of two values of an option in silence."""

import json

import pytest
import typer
from import_support import HUBS, at_times, saved
from typer.testing import CliRunner

from decomp import InputError
from decomp.tools.cli.main import make_app


def invoke(*words):
    return CliRunner().invoke(make_app(), list(map(str, words)), catch_exceptions=False)


def commands(group, words=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield (*words, name), command


@pytest.mark.parametrize(("words", "command"), list(commands(typer.main.get_command(make_app()))))
def test_two_values_of_an_option_are_refused_by_the_import_and_else_named(words, command):
    options = [one for one in command.params if one.param_type_name == "option"]
    for flag in [one.opts[0] for one in options if not one.is_flag and not one.multiple][:1]:
        text = f"{flag}: is given more than once, as '1' and '2'"
        if words == ("import",):
            with pytest.raises(InputError, match=text):
                invoke(*words, flag, "1", f"{flag}=2")
        else:
            assert f"{text}; only '2' is used" in invoke(*words, flag, "1", f"{flag}=2", "--help").stderr


def test_dates_add_up_and_one_value_may_come_twice(tmp_path):
    orders = saved(tmp_path, "orders.csv", at_times(*(f"2026-03-{day} 10:00" for day in range(10, 20))))
    words = [
        "import",
        orders,
        "--hubs",
        saved(tmp_path, "hubs.csv", HUBS),
        "--output",
        tmp_path / "city.json",
    ]
    words += ["--unit=km", "--unit=km", "--json", "--json", "--vehicle-capacity=0"]
    done = invoke(*words, "--dates", "..2026-03-11", "--dates", "2026-03-17")
    assert json.loads(done.stdout)["days"] == ["2026-03-10", "2026-03-11", "2026-03-17"]
    assert "warning: no vehicle can carry" in done.stderr
