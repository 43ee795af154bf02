"""The tables in real documents."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

from jaxmeta.study.report import exports, latex_text, tables
from tests.study import synthetic

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
LAYOUTS = "onecolumn", "twocolumn"
MANY = [f"{method} {letter}" for method in synthetic.RIVALS for letter in "ABC"]


def write_tables(folder, findings):
    """The report's LaTeX files, without the time that its figures take. Their names."""
    found = synthetic.tables_of(findings)
    for number, section in enumerate(findings.sections):
        table = tables.plain(section.heading, "", section.table)
        found[f"section{number}"] = table._replace(name=f"section{number}")
    for name, table in found.items():
        (folder / f"{name}.tex").write_text("".join(exports.latex(table)), encoding="utf-8")
    return list(found)


def compiled(folder, body, options):
    """The log of a document that must compile, with nothing sticking out and no float lost."""
    start = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,longtable}}"
    text = f"{start}\\begin{{document}}\n{body}\n\\end{{document}}"
    (folder / "paper.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True)
    log = (folder / "paper.log").read_text(errors="replace")
    assert done.returncode == 0, log[-1500:]
    assert re.findall(r"(?:Overfull|Float too large|.*multiply defined).*", log) == []
    return log


def inputs(names):
    return "".join(f"Some text.\n\\input{{{name}}}\n" for name in names)


@needs_latex
@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: synthetic.paper(problems=4, count=10), id="8 methods"),
        pytest.param(lambda: synthetic.paper(problems=50), id="long", marks=pytest.mark.long),
        pytest.param(lambda: synthetic.paper(MANY, 2, 10), id="24 methods", marks=pytest.mark.long),
        pytest.param(synthetic.awkward, id="awkward", marks=pytest.mark.long),
    ],
)
def test_every_table_fits_one_column_and_two(tmp_path, make):
    names = write_tables(tmp_path, make())
    assert len(names) > len(tables.NAMES)
    for layout in LAYOUTS:
        compiled(tmp_path, inputs(names), layout)
        labels = re.findall(r"newlabel\{tab:(\w+)\}\{\{(\d+)", (tmp_path / "paper.aux").read_text())
        assert dict(labels) == {name: str(number) for number, name in enumerate(names, 1)}


def test_eight_methods_stand_side_by_side_across_two_columns():
    means = synthetic.tables_of(synthetic.paper(problems=4, count=10))["means"]
    narrow, wide = "".join(exports.latex(means)).split("% for a wide page")
    assert (narrow.count("toprule"), wide.count("toprule")) == (2, 1)


@needs_latex
def test_a_table_of_more_pages_than_latex_holds_floats_leaves_room_for_others(tmp_path):
    table = tables.plain("Long", "", pd.DataFrame({"n": range(3000)}))
    (tmp_path / "long.tex").write_text("".join(exports.latex(table)))
    compiled(tmp_path, r"\input{long}" + r"\begin{figure*}x\end{figure*}" * 5, "twocolumn")


@needs_latex
def test_a_table_in_the_users_own_float_or_box_brings_no_caption(tmp_path):
    write_tables(tmp_path, synthetic.paper(synthetic.RIVALS[:2], 2, 3))
    body = r"""
        \begin{table}\centering\caption{Mine}\label{tab:means}\input{means}\end{table}
        \noindent\begin{minipage}{\linewidth}Text \input{ranks}\end{minipage}\par
        \noindent\mbox{\input{wins}}
    """
    compiled(tmp_path, body, "onecolumn")
    assert (tmp_path / "paper.aux").read_text().count("newlabel") == 1


@needs_latex
def test_no_letter_prints_wider_than_is_reckoned(tmp_path):
    letters = [*map(chr, range(33, 127)), *"±∞≈×≤µ−–…éÆœßŁαωψ蛙"]
    measure = r"\settowidth{\dimen0}{\fontsize{8}{9}\selectfont %s}\typeout{wide \the\dimen0}"
    body = "\n".join(measure % latex_text.escaped(letter) for letter in letters)
    log = compiled(tmp_path, r"\def\unicodetext#1#2{#2}" + body, "onecolumn")
    widths = zip(letters, map(float, re.findall(r"wide ([\d.]+)pt", log)), strict=True)
    assert not {letter: real for letter, real in widths if real > latex_text.width(letter)}


def test_escapes_are_the_standard_ones():
    assert latex_text.escaped("a_b% & #1 $x$") == r"a\_b\% \& \#1 \$x\$"
    assert latex_text.escaped("\\input{x}") == r"\textbackslash{}input\{x\}"
    assert latex_text.escaped("[é]<--\n") == r"{[}é{]}\textless{}-{}- "


@pytest.mark.parametrize("name", [*synthetic.AWKWARD[:9], "a((==b))//-_ (", ""])
def test_wrapping_loses_no_letter(name):
    lines = latex_text.wrapped(name, 45)
    assert "".join(lines).replace(" ", "") == name.replace(" ", "")
    assert max(map(latex_text.width, lines)) <= 45
