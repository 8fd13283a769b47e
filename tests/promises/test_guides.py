"""The guides to adding and watching a method work as they are printed."""

import shlex

from manual import blocks
from support import run

from decomp import read_run


def test_adding_a_method(tmp_path):
    (tmp_path / "msa.py").write_text(blocks("new-method.md", "python")[0])
    (tmp_path / "msa.toml").write_text(blocks("new-method.md", "toml")[0])
    for line in "".join(blocks("new-method.md", "sh")).splitlines():
        done = run(*shlex.split(line)[1:], cwd=tmp_path)
        assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    results = (read_run(path).result for path in (tmp_path / "results" / "msa" / "cells").iterdir())
    ours, theirs = sorted(results, key=lambda result: result.method)
    assert ours.status == "optimal" and theirs.objective <= ours.objective <= theirs.bound + 1e-6
    assert "msa:best_of_days" in (tmp_path / "results" / "msa" / "report" / "index.html").read_text()


def test_watching_a_method():
    names = {}
    exec(blocks("watching.md", "python")[0], names)
    assert names["result"].history[-1].mean_schedule
