"""The README's first commands run as printed, and the targets and scripts that the manual names exist."""

import re

from manual import blocks, commands, output_of, text_of
from support import ROOT, run

README = "../README.md"


def test_the_first_commands(tmp_path, monkeypatch):
    """.ci/wheel-check tries the commands that install."""
    monkeypatch.chdir(tmp_path)
    *_, generate, solve, plot = commands(blocks(README, "sh")[0])
    output_of(generate)
    assert solve[:4] == ["mpiexec", "-n", "2", "microhub"]
    done = run(*solve[4:], ranks=2, cwd=tmp_path)
    assert blocks(README, "text")[0] in done.stdout, done.stderr
    output_of(plot)
    assert (tmp_path / "run.png").stat().st_size


def test_every_target_of_make_exists():
    named = set(re.findall(r"`make ([\w-]+)`", text_of(README) + text_of("architecture.md")))
    assert {"demo", "paper", "test"} <= named
    assert named <= set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))


def test_the_benchmarks_page_names_the_sections_of_its_script():
    done = run(ROOT / "benchmarks" / "manual.py", "none", program="python")
    sections = done.stderr.partition("choose from ")[2].strip().split(", ")
    assert len(sections) > 1, done.stderr
    assert all(f"`{section}`" in text_of("benchmarks.md") for section in sections)
