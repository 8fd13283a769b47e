"""The tutorial's commands run as printed, and print what it says."""

import re
import shutil

import pytest
from manual import commands, output_of, text_of
from support import ROOT, run

NUMBER = r"\d+(?:\.\d+)?"


def form_of(text):
    """Without what another run of a heuristic may change: the numbers, and the hubs of a loop."""
    return re.sub(rf" *{NUMBER}", "#", re.sub(r": .* > .*", "", text))


def figures(pattern, text):
    return [float(number) for found in re.findall(pattern, text) for number in re.findall(NUMBER, found)]


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    page = text_of("tutorial.md")
    outputs = []
    for kind, block in re.findall(r"```(sh|text|toml)\n(.*?)```", page, re.DOTALL):
        if kind == "toml":
            assert block in (ROOT / "examples" / "riders.toml").read_text()
        elif kind == "text":
            shown = form_of if (tmp_path / "run.h5").exists() else str
            for line in block.splitlines():
                assert shown(line) in shown(outputs[-1])
        else:
            outputs += map(output_of, commands(block))
    printed = "".join(outputs)
    planned, *_, in_march = figures(r"objective \S+ a day", printed)
    assert [planned, in_march] == pytest.approx(figures(r"objective \S+ a day", page), rel=0.05)
    forecast = r"expect \S+ value"
    assert figures(forecast, printed) == pytest.approx(figures(forecast, page), rel=0.05)
    _, low, high = figures(r"new days, 95% interval .*", printed)
    assert low < in_march < high
    for name in ("run.png", "service.png", "departures.csv", "loading.csv"):
        assert (tmp_path / name).stat().st_size


def test_the_example_is_what_its_script_makes(tmp_path):
    assert run(ROOT / "examples" / "make_orders.py", tmp_path, program="python").returncode == 0
    for shipped in (ROOT / "examples" / "town").iterdir():
        assert (tmp_path / shipped.name).read_bytes() == shipped.read_bytes()
