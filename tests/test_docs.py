import re
import shlex

import pytest

from tests.support.problems import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", ["tutorial.md", "real-rounds.md", "own-objective.md"])
def test_the_examples_run(name, cli, tmp_path):
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, {})
        for line in code.splitlines() if language == "sh" else []:
            ended = cli(*shlex.split(line)[1:])
            assert ended.status == 0, ended.err


def test_the_readme_shows_what_a_solve_prints(cli):
    lines = cli("solve", ROOT / "jobs/examples/pool.csv", "-o", "pool", "--workers", 0).out.splitlines()
    assert all(line in PAGES[0].read_text() for line in lines[:4])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_file_that_is_named_exists(page):
    text = page.read_text()
    assert [link for link in re.findall(r"\]\((.+?)[#)]", text) if not (page.parent / link).exists()] == []
    folders = [ROOT / name for name in ("", "distmech", "tests", "cluster")]
    named = re.findall(r"`([\w/]+\.(?:py|yaml))`", text)
    assert [name for name in named if not any((folder / name).exists() for folder in folders)] == []
