"""The market's page. It is the buyer's or an owner's, by the token that is entered, and asks the routes for data."""

import base64
import hashlib
from importlib.resources import files

from distmech.presentation.templating import render


def market_html() -> str:
    script = (files("distmech.presentation") / "templates" / "market.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # The browser runs no other script.
    return render("market.html", {"title": "Market", "script": script, "script_digest": digest, "made": ""})
