"""The report, in a real browser."""

import itertools
from datetime import date
from pathlib import Path

import pytest

import distmech
from distmech.mechanism.mechanism import runner_of
from distmech.presentation.report_page import report_html
from distmech.problem.io.files import problem_bytes
from distmech.schemes.words import figure
from tests.support.problems import EXAMPLES, case, first_reports, random_history, random_problem, rebuilt, solved

pytestmark = pytest.mark.browser
SECTIONS = ["comparison", "spread", "jobs", "lies", "solver"]


@pytest.fixture
def show(browser, tmp_path):
    page, events = browser.new_page(), []
    page.on("request", lambda request: events.append(request.url) if not request.url.startswith("file:") else None)
    page.on("console", lambda message: events.append(message.text))
    page.on("dialog", lambda dialog: events.append(dialog.message) or dialog.dismiss())

    def show(html, width=1200):
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        page.set_viewport_size({"width": width, "height": 800})
        page.goto((tmp_path / "page.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield show
    page.close()
    assert events == []


def html_of(mechanism, name="pool"):
    return report_html(runner_of(mechanism).contents, name)


@pytest.mark.parametrize("width", [1200, 360])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("makespan-2x3", {}),
        ("revenue-2x3", {}),
        ("work-makespan", {"quotes": True}),
        ("down-3x4", {}),
        ("large-makespan-10x50", {"samples": 1024}),
    ],
)
def test_the_verdict_comes_first_and_every_plot_is_drawn(show, name, options, width):
    mechanism = solved(name, **options)
    page = show(html_of(mechanism), width)
    assert page.locator("h1").inner_text().startswith("Truthful")
    assert page.locator("h1").bounding_box()["y"] < 200
    assert figure(mechanism.summary.value) in page.locator(".answer").first.inner_text()
    assert page.locator("section").evaluate_all("all => all.map(section => section.id)") == SECTIONS
    assert page.locator("#jobs tbody tr").count() == sum(map(len, mechanism.problem.types))
    assert page.locator("#spread rect").first.bounding_box()["height"] > 0
    assert not page.locator("#solver dl").is_visible()
    assert date.today().isoformat() in page.locator("footer").inner_text()
    assert mechanism.version in page.locator("footer").inner_text()


def test_bars_are_as_long_as_their_figures(show):
    summary = solved("makespan-2x3").summary
    bars = show(html_of(solved("makespan-2x3"))).locator("#comparison .bars").first.locator(".track span")
    lengths = [bar.bounding_box()["width"] for bar in bars.all()]
    figures = [summary.value, summary.bound, summary.if_nobody_lied.value, summary.vcg.value, summary.fixed_split.value]
    assert [length / lengths[0] for length in lengths] == pytest.approx(
        [each / figures[0] for each in figures], abs=0.01
    )


@pytest.mark.parametrize("width", [1200, 360])
def test_names_stay_text(show, width):
    agents, jobs = (
        ["<script>alert(1)</script>", '"><img src=x onerror=alert(2)>'],
        ["{{ 7 * 7 }}", "</style>&amp;", "w" * 300],
    )
    mechanism = distmech.solve(
        rebuilt(case("makespan-2x3"), agents=agents, jobs=jobs, types=[["<b>", "\u202eabc"]] * 2), workers=0
    )
    page = show(html_of(mechanism, "</title><i>"), width)
    assert page.locator("script, img, main i:not([class]), bdi b").count() == 0
    assert page.locator("#lies summary").all_inner_texts() == agents
    assert page.locator("#jobs thead th").all_inner_texts() == jobs


def test_many_jobs_and_types_are_listed_not_gridded(show):
    page = show(html_of(distmech.solve(random_problem(0, "welfare", jobs=80, types=14), workers=0)), 360)
    assert page.locator("#jobs .listed tr").count() == 28
    assert "Best lie" in page.locator("#lies").inner_text()


def test_a_problem_of_zeros_has_a_page(show):
    page = show(html_of(distmech.solve(distmech.Problem(costs=[[0, 0]]), workers=0)))
    assert "nan" not in page.locator("main").inner_html().lower()
    assert page.locator("svg").count() == 0


@pytest.mark.parametrize("width", [1200, 360])
def test_a_replay_has_its_plots_and_its_names_stay_text(show, tmp_path, width):
    def history(seed):
        return rebuilt(random_history(seed, "makespan", rounds=40), agents=["<script>alert(1)</script>", "b", "c"])

    mechanism = distmech.solve(history(0), quotes=True, menu=4, workers=0)
    found = distmech.replay(mechanism, rebuilt(history(1), lambda table: 2 * table), output=tmp_path / "replay.html")
    page = show((tmp_path / "replay.html").read_text(), width)
    assert page.locator("h1").inner_text().startswith("Solve again")
    assert "<script>alert(1)</script>" in page.locator("dl").inner_text()
    assert figure(found.value) in page.locator("#comparison .bars").first.inner_text()
    assert page.locator("#rounds polyline").count() == 7


@pytest.mark.parametrize(
    ("flags", "plots"), [("--samples=24,64", 3), ("--samples=64", 0), ("--payment-weight=0,0.3,1", 1)]
)
def test_a_sweep_plots_what_has_more_than_one_point(show, cli, flags, plots):
    cli("sweep", EXAMPLES / "studio.csv", "-o", "swept", flags, "--unit", "<b>min", "--workers", 0)
    page = show(Path("swept/sweep.html").read_text(), 360)
    assert (page.locator("svg").count(), "<b>min" in page.inner_text("header")) == (plots, True)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("makespan-3x4", {}),
        ("down-3x4", {}),
        ("budgets-2x3", {}),
        ("fairness-2x4", {"payments": "balanced"}),
        ("fairness-2x4", {"payments": "proportional"}),
        ("quotes-3x4", {"quotes": True, "menu": 3}),
    ],
)
def test_an_agents_page_has_its_own_figures_and_nothing_of_the_others(show, name, options):
    mechanism = solved(name, **options)
    problem, html = mechanism.problem, distmech.report(mechanism, agent="agent-1", unit="minutes")
    page = show(html, 360)
    assert (page.inner_text("h1"), "agent-2" in html, page.locator(".pays").count()) == (
        "The truth is your best report",
        False,
        0,
    )
    if not options.get("quotes"):
        earned = 0.0
        for profile in itertools.product(*map(range, problem.prior.counts[1:])):
            numbers = problem.prior.first_type[1:] + profile
            reports = first_reports(problem) | dict(map(problem.prior.names, numbers))
            for chance, outcome in mechanism.lottery(reports):
                utility = outcome.payments["agent-1"] + problem.cells.sign * outcome.loads["agent-1"]
                earned += chance * problem.prior.probability[numbers].prod() * utility
        assert float(page.locator(".truth td").nth(2).inner_text()) == pytest.approx(earned, rel=1e-3, abs=1e-6)


def test_a_notebook_shows_the_verdict_and_names_stay_text(show):
    mechanism = distmech.solve(rebuilt(case("makespan-2x3"), agents=["<img src=x onerror=alert(1)>", "b"]), workers=0)
    for thing in (mechanism, mechanism.summary):
        page = show(thing._repr_html_())
        assert (page.inner_text("b"), page.locator("img").count()) == ("Truthful, and optimal.", 0)


@pytest.mark.parametrize("width", [1200, 360])
def test_a_backtest_has_its_advice_table_and_plots_and_its_names_stay_text(show, tmp_path, width):
    history = tmp_path / "<img src=x onerror=alert(1)>.csv"
    history.write_bytes(problem_bytes(random_history(0, "makespan", rounds=9), ".csv"))
    found = distmech.backtest(history, window=5, samples=256, workers=0, output=tmp_path / "backtest.html")
    page = show((tmp_path / "backtest.html").read_text(), width)
    assert found.recommendation.startswith(page.locator("h1").inner_text())
    assert (page.locator("#command").inner_text(), page.locator("img").count()) == (found.command, 0)
    cells = page.locator("#comparison tr td:nth-child(2)").all_inner_texts()
    assert cells == [figure(each.value) for each in found.results.values()]
    assert page.locator("#rounds polyline").count() == 2 * len(found.results)
    assert all(line.bounding_box()["width"] > 100 for line in page.locator("#rounds polyline").all())


def test_the_dominant_rules_pages_say_what_is_proved(show):
    mechanism = solved("work-makespan", dominant=True, samples=64)
    page = show(html_of(mechanism), 360)
    assert page.locator("h1").inner_text() == "Truthful whatever the others do"
    assert "promise nothing about later rounds" in page.locator("header").inner_text()
    assert "confidence" not in show(distmech.report(mechanism, agent="agent-1"), 360).locator("main").inner_text()
