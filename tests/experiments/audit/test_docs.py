"""The manual's pages say what the code does."""

import re

from experiments.audit import exhibits
from experiments.audit.__main__ import _parser
from experiments.audit.choices import with_tables
from tests.experiments.commands import ROOT

PAGE = (ROOT / "docs/reproduction.md").read_text("utf-8")


def table_rows(text):
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")][2:]


def test_the_tables_of_choices_are_current():
    """If not: python -m experiments.audit.choices docs/reproduction.md"""
    assert with_tables(PAGE) == PAGE
    assert with_tables(PAGE.replace("| The origin. |", "| Elsewhere. |")) == PAGE


def test_the_page_maps_every_table_and_figure_to_its_command():
    listed = {
        re.findall(r"`(\w+)\.", files)[0]: tuple(re.findall(r"\w+", names))
        for _, _, names, files in table_rows(
            PAGE.split("## Tables and figures")[1].split("\n## ")[0]
        )
    }
    figures = {name: (experiment,) for name, (experiment, _) in exhibits.FIGURES.items()}
    assert listed == exhibits.TABLES | figures


def test_every_flag_is_documented():
    flags = set(re.findall(r"--[a-z-]+", _parser().format_usage()))
    assert flags == set(re.findall(r"`(--[a-z-]+)", (ROOT / "docs/audit.md").read_text("utf-8")))
