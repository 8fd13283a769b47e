"""The examples in the manual's pages, for the tests that run them."""

import re
import shlex

from support import ROOT
from typer.testing import CliRunner

from decomp.tools.cli.main import make_app


def text_of(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def commands(block):
    """The words of each command in a block of shell code."""
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines())
    return [words for words in lines if words]


def output_of(words):
    """Run a `microhub` command in this process. It must succeed."""
    program, *arguments = words
    done = CliRunner().invoke(make_app(), arguments, catch_exceptions=False)
    assert (program, done.exit_code) == ("microhub", 0), done.stderr
    return done.stdout
