"""The buyer's page and the owners', in a real browser."""

import pytest
from playwright.sync_api import expect

import distmech
from tests.support.markets import KINDS, QUOTES, path, pool

pytestmark = pytest.mark.browser
NAMES = ("=1+1", "<b>", "'; --")
MARKUP = "<img src=x onerror=alert(1)></details>"
expect.set_options(timeout=30_000)


@pytest.fixture
def sign_in(browser):
    pages, events = [], []

    def sign_in(market, who):
        pages.append(page := browser.new_page(viewport={"width": 360, "height": 800}))
        page.on("request", lambda asked: asked.url.startswith(market.url) or events.append(asked.url))
        page.on("pageerror", events.append)
        page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else events.append(dialog.message))
        page.goto(f"{market.url}/market")
        page.get_by_label("Your token").fill(market.tokens[who])
        page.get_by_role("button", name="Sign in").click()
        return page

    yield sign_in
    for page in pages:
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator("main b, main img").count() == 0
        page.close()
    assert events == []


def test_a_round_from_its_opening_to_its_totals_with_names_that_look_like_code(serve, books, sign_in):
    kinds = ("__proto__", MARKUP)
    market = serve(pool(agents=NAMES, kinds=kinds), NAMES)
    buyer = sign_in(market, "buyer")
    buyer.get_by_label("Id", exact=True).fill(MARKUP)
    buyer.locator("#new-round").get_by_label("Jobs").fill(f'[{{"kind": "{MARKUP}", "count": 6}}]')
    buyer.get_by_label("Closes at").fill("2099-01-01T12:00")
    buyer.get_by_role("button", name="Open", exact=True).click()
    expect(buyer.locator("#open")).to_contain_text("Quoted: nobody")
    owners, quotes = {name: sign_in(market, name) for name in NAMES}, {}
    for (name, page), own in zip(owners.items(), QUOTES.values(), strict=True):
        expect(page.locator("h1")).to_have_text(f"Rounds for {name}")
        quotes[name] = {kinds[0]: None, kinds[1]: own["render"]}
        page.get_by_label(MARKUP).fill(str(own["render"]))
        page.get_by_role("button", name="Send quote").click()
        expect(page.locator("#open output")).to_contain_text("Your quote is stored")
    buyer.get_by_role("button", name="Refresh").click()
    expect(buyer.locator("#open")).to_contain_text("Not yet: nobody")
    assert "8.20272" not in buyer.content()
    buyer.get_by_role("button", name="Close and play").click()
    expect(buyer.locator("#totals tr")).to_have_count(4)
    assert market.get("buyer", path(MARKUP))["reports"] == quotes
    shown = {row[2]: float(row[6]) for row in map(cells_of, buyer.locator("#totals tr").all()[1:])}
    assert shown == pytest.approx(distmech.verify(books).payments, rel=1e-7)
    owner = owners["<b>"]
    owner.get_by_role("button", name="Send quote").click()
    expect(owner.locator("#open output")).to_contain_text("is closed")
    owner.reload()
    expect(owner.locator("#closed")).to_contain_text(f"your pay is {shown['<b>']:.8g}.")
    expect(owner.locator("#totals tr")).to_have_count(2)
    assert not any(text in owner.inner_text("main") for text in ("8.20272", "9.60676", "=1+1", "Open a round"))


def cells_of(row):
    return row.locator("td").all_inner_texts()


def test_named_types_hidden_jobs_a_deletion_and_a_revoked_token(serve, books, sign_in):
    market = serve(pool("types"))
    market.open("1", jobs=[{"name": "trailer", "kind": KINDS[0]}])
    owner, buyer = sign_in(market, "east"), sign_in(market, "buyer")
    owner.get_by_label("Your type").select_option("type-2")
    owner.get_by_role("button", name="Send quote").click()
    expect(owner.locator("#open")).to_contain_text("Your quote is stored: type-2")
    assert ("hidden until the close" in owner.content(), "trailer" in owner.content()) == (True, False)
    buyer.get_by_role("button", name="Close and play").click()
    expect(buyer.locator("#open output")).to_contain_text("no quote from 'west', 'north'")
    buyer.get_by_role("button", name="Delete").click()
    expect(buyer.locator("#open")).to_have_text("None.")
    distmech.Owners(books).revoke("west")
    expect(sign_in(market, "west").locator("#sign-in output")).to_contain_text("was revoked")
