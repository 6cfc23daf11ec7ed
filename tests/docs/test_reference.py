"""The manual's lists of commands, options and quality figures are those of the code."""

import re
from pathlib import Path

import pytest

from inventory.cli import COMMANDS, main
from processing.assessment.verdict import REASONS
from processing.survey.quality import Quality

DOCS = Path(__file__).parents[2] / "docs"
OPTION = r"(?<![\w-])--?[a-z][a-z-]*"
ONLY_IN_A_TRUTH = {"reach_m", "hits"}  # no survey of a log has these


def sections(page):
    """The text under each second-level heading."""
    _, *parts = re.split(r"^## (.*)\n", (DOCS / page).read_text(encoding="utf-8"), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def first_column(section):
    return " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))


def names_in_first_column(section):
    return set(re.findall(r"`(\w+)`", first_column(section)))


def test_every_command_is_listed_and_no_other():
    assert sections("commands.md").keys() == COMMANDS.keys()


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_listed_and_no_other(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    # An option's line in the help is indented by two spaces, and two more part it from its explanation.
    declared = re.findall(r"^  (-.*?)(?:  |$)", capsys.readouterr().out, re.MULTILINE)
    options = set(re.findall(OPTION, " ".join(declared))) - {"-h", "--help"}
    listed = set(re.findall(OPTION, first_column(sections("commands.md")[command])))
    assert options
    assert listed == options


def test_every_quality_figure_is_explained_and_no_other():
    explained = names_in_first_column(sections("company/outputs.md")["Quality figures"])
    assert explained | {"verdict"} == Quality.__annotations__.keys() - ONLY_IN_A_TRUTH


def test_every_check_of_the_verdict_is_explained_and_no_other():
    explained = names_in_first_column(sections("company/outputs.md")["The verdict"])
    assert explained == {reason.code for reason in REASONS}
