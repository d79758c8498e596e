"""An owner's program: TOKEN=your-token python owner.py URL encode=3.4 render=9.1 index=null"""

import json
import os
import sys
from urllib.parse import quote

import requests
from urllib3 import Retry

try:
    token, (url, *words) = os.environ["TOKEN"], sys.argv[1:]
    rates = {kind: json.loads(rate) for kind, rate in (word.split("=") for word in words)}
except (KeyError, ValueError):
    sys.exit(f"It needs a token, an address, and a number or null for each kind.\n{__doc__}")
session = requests.Session()
session.headers["Authorization"] = f"Bearer {token}"
# A request that gets 503 or no answer is safe to send again.
session.mount(url, requests.adapters.HTTPAdapter(max_retries=Retry(8, backoff_factor=1, status_forcelist=[503])))


def ask(method, route, body=None):
    answer = session.request(method, url + route, json=body, timeout=60)
    if not answer.ok:
        sys.exit(answer.text)
    return answer.json()


def route_of(round_):
    return f"/mechanisms/{quote(round_['mechanism'])}/rounds/{quote(round_['round'])}"


rounds = ask("GET", "/rounds")
if not rounds["open"]:
    print("No round is open for", rounds["owner"])
for each in rounds["open"]:
    if each["status"] == "open":
        print(each["round"], "has my quote", ask("PUT", route_of(each) + "/quote", {"quote": rates})["quote"])
for each in rounds["closed"][:1]:
    result = ask("GET", route_of(each))
    print(each["round"], "gave me", list(result["assignment"]), "and pays", result["payments"])
