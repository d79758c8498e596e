import contextlib
import doctest
import re

import pytest

from jobs.reference import reference
from tests.support.problems import ROOT
from tests.support.transcripts import Shell, commands_in, matches

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(console|pycon)", page.read_text())], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_examples_print_what_is_shown(page, shell):
    check(page.read_text(), page, shell)


@pytest.mark.slow
def test_the_market_runs_as_shown_on_postgresql_too(shell, postgres):
    page = ROOT / "docs" / "market.md"
    check(page.read_text().replace("sqlite:///books.db", postgres.new_database()), page, shell)


@pytest.fixture
def shell(cli, tmp_path, monkeypatch):
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    with contextlib.closing(Shell(cli, monkeypatch)) as shell:
        yield shell


def check(text, page, shell):
    for command, shown in commands_in(text):
        printed = shell.run(command)
        assert matches(shown, printed), f"$ {command}\n{printed}"
    examples = doctest.DocTestParser().get_doctest(text.replace("```", "\n"), {}, page.name, str(page), 0)
    runner = doctest.DocTestRunner(Checker(), optionflags=doctest.ELLIPSIS)
    assert runner.run(examples).failed == 0


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return matches(want, got)


def test_another_word_or_figure_is_no_match():
    assert matches("paid 12.5 in ... rounds\n...", "paid  12.51 in 3 long rounds\nand more")
    assert not any(matches("paid 12.5 ...", other) for other in ("paid 13.5 a round", "pays 12.5", "paid -12.5"))


def test_the_reference_is_current():
    assert (ROOT / "docs" / "reference.md").read_text() == reference(), "run: python -m jobs.reference"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_file_that_is_named_exists(page):
    text = page.read_text()
    assert [link for link in re.findall(r"\]\(([^#:]+?)[#)]", text) if not (page.parent / link).exists()] == []
    folders = [ROOT / name for name in ("", "distmech", "tests", "cluster")]
    named = re.findall(r"`([\w/]+\.(?:py|yaml))`", text)
    assert [name for name in named if not any((folder / name).exists() for folder in folders)] == []
    for name, heading in re.findall(r"\]\(([\w./-]*)#(.+?)\)", text):
        titles = re.findall(r"(?m)^#+ (.+)", (page.parent / (name or page.name)).read_text())
        assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
