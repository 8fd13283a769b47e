"""Users' text stays text: in the terminal, in sheets, in the report and in figures."""

import csv
import io
import logging
import os
import re
import subprocess
import sys
from xml.dom import minidom

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.text import Text
from study_support import finished, study_file
from support import two_hubs
from typer.testing import CliRunner

from decomp import InputError, read_instance, solve, write_instance
from decomp.tools.cli.main import make_app
from decomp.tools.formats import csv_text, latex_text
from decomp.tools.report import fonts
from decomp.tools.report.drawing import house_style, rendered
from decomp.tools.report.page import write_report
from decomp.tools.report.run_plots import run_figure
from decomp.tools.terminal import shell_command
from instances.names import name_key

HOSTILE = "A\x1b[2J\x1b]0;title\x07\x9b2J\r\x08\u202e\uffff-->[bold]Z"
CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e\uffff]")


def named(name):
    """Its vehicle is full, so that an explanation names the hubs."""
    names = ["depot", f"{name}1", f"{name}2"]
    return two_hubs([[1, 2, 1]] * 3, vehicle_capacity=1, name=name, node_names=names)


def test_no_command_passes_a_control_character_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_instance(named(HOSTILE), "in.json")
    commands = [
        ["solve", "in.json", "--output", "run.h5"],
        ["compare", "in.json", "--methods", "fixed"],
        ["evaluate", "in.json", "run.h5", "--itineraries", "--figure", "service.svg"],
        ["plot", "run.h5", "--output", "run.svg"],
        *(
            ["export", sheet, "in.json", "run.h5", "--output", f"{sheet}{HOSTILE}.csv"]
            for sheet in ("timetable", "departures", "loading")
        ),
    ]
    for words in commands:
        done = CliRunner().invoke(make_app(), words, catch_exceptions=False)
        assert done.exit_code == 0
        assert not CONTROLS.search(done.output_bytes.decode()), words
    sheets = [path.read_text("utf-8") for path in tmp_path.glob("*.csv")]
    assert len(sheets) == 3
    assert all("[bold]Z1" in sheet and not CONTROLS.search(sheet) for sheet in sheets)
    for figure in ("service.svg", "run.svg"):
        assert minidom.parse(figure).documentElement.tagName == "svg"


def test_a_study_and_its_report_pass_no_control_character_on(tmp_path, capsys):
    write_instance(named(HOSTILE), tmp_path / f"{HOSTILE}.json")
    (tmp_path / f"broken{HOSTILE}.json").write_text("{")
    study = finished(study_file(tmp_path, instances="files = '*.json'"), status=1)
    folder = write_report(study).parent
    texts = [path.read_text("utf-8") for path in (folder / "index.html", *(folder / "tables").iterdir())]
    assert not CONTROLS.search("".join([*texts, *capsys.readouterr()]))


def test_an_error_spells_out_a_control_character(tmp_path):
    with pytest.raises(InputError) as refusal:
        read_instance(tmp_path / "a\x1b[2J.json")
    assert r"a\x1b[2J.json" in str(refusal.value)


def test_a_warning_spells_out_a_control_character(caplog):
    logging.getLogger("microhub").warning("%s is ignored", "100%\x1b[2J")
    assert caplog.messages == [r"100%\x1b[2J is ignored"]


@given(st.text('a1 ;=@"\n\t\x1b\x84\u202e\uff1d'))
@example(HOSTILE)
def test_a_name_in_a_sheet_still_names_its_hub(name):
    ((cell,),) = csv.reader(io.StringIO(csv_text([[name]], quote_all_text=True)))
    assert name_key(cell) == name_key(name)


def test_names_that_differ_only_in_a_misread_accent_stay_apart():
    assert name_key("Ä".encode().decode("latin-1")) != name_key("Ö".encode().decode("latin-1"))


def test_latex_joins_no_characters():
    assert latex_text("a--b\n\n!`") == r"a-{}-b !\textasciigrave{}"


def test_a_printed_command_gives_bash_the_same_words():
    words = [HOSTILE, "it's\n$HOME \\ ü", "plain word", os.fsdecode(b"\xff")]
    line = shell_command(["printf", r"%s\0", *words])
    assert line.isprintable()
    assert subprocess.check_output(["bash", "-c", line]).split(b"\0")[:-1] == list(map(os.fsencode, words))


def drawn(name):
    instance = named(name)
    with house_style():
        figure = run_figure(instance, solve(instance, method="fixed"))
        rendered(figure, "png")
    return figure


def test_a_name_is_drawn_in_a_font_that_has_its_script(caplog):
    # DejaVu Sans lacks this character, and Matplotlib's STIX fonts have it.
    texts = [text for text in drawn("の").findobj(Text) if "の" in text.get_text()]
    assert len(texts) >= 4
    assert all(len(text.get_fontfamily()) == 2 for text in texts)
    assert "font" not in caplog.text


def test_characters_that_no_font_has_are_named_once(caplog, monkeypatch):
    monkeypatch.setattr(fonts, "_family_with", lambda _: None)
    drawn("北站")
    assert caplog.text.count("no installed font has 2 character(s) of the names (北 站)") == 1


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "no such backend"])
def test_a_figure_needs_no_backend(backend):
    program = (
        "from decomp.tools.report.drawing import Figure, house_style, rendered\n"
        "with house_style(): print(rendered(Figure((1, 1)), 'png')[1:4])"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | {"MPLBACKEND": backend}, text=True
    )
    assert printed == "b'PNG'\n"
