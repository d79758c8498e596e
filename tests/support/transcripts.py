"""Runs the `console` examples of the docs, and compares what they print."""

import contextlib
import io
import json
import math
import re
import runpy
import shlex
import sys
from pathlib import Path

from tests.support.endpoints import InProcess

_NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?"
_CLOSE = 0.02  # Another version of HiGHS may choose another of several mechanisms that are about as good.


def commands_in(page):
    """Each command, and the output that stands under it."""
    for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL):
        yield from re.findall(r"(?m)^\$ ((?:[^'\n\\]|\\\n|'[^']*')*)\n((?:(?!\$ ).*\n)*)", block)


def matches(shown, printed):
    """Spacing does not count, and ... stands for anything."""
    parts = re.split(f"({_NUMBER})", " ".join(shown.split()))
    pattern = f"({_NUMBER})".join(re.sub(r"(\\ )?(\\\.){3}(\\ )?", ".*?", re.escape(text)) for text in parts[::2])
    found = re.fullmatch(pattern, " ".join(printed.split()))
    pairs = zip(parts[1::2], found.groups(), strict=True) if found else ()
    return bool(found) and all(
        math.isclose(*(float(each.replace(",", "")) for each in pair), rel_tol=_CLOSE, abs_tol=0.05) for pair in pairs
    )


class Shell:
    """The few commands that the docs use. A server runs in this process, and the demo without Ray."""

    def __init__(self, cli, monkeypatch):
        self._cli, self._monkeypatch, self._server = cli, monkeypatch, None

    def run(self, command):
        match shlex.split(command.replace("\\\n", " ")):
            case ["cat", path]:
                return Path(path).read_text()
            case ["export", setting]:
                self._monkeypatch.setenv(*setting.split("="))
            case ["make", "demo"]:
                self._monkeypatch.setattr(sys, "argv", ["demo.py", "0"])
                with contextlib.redirect_stdout(io.StringIO()) as out:
                    runpy.run_path("jobs/demo.py", run_name="__main__")
                return out.getvalue()
            case ["distmech", "serve", folder, *flags]:
                self._server = InProcess([folder], ledger=flags[flags.index("--ledger") + 1] if flags else None)
            case ["curl", url, "-d", body]:
                return json.dumps(self._server.post(url, content=body).raise_for_status().json(), separators=(",", ":"))
            case ["distmech", *words]:
                ended = self._cli(*words)
                assert ended.status == 0, ended.err
                return (
                    "".join(line for line in ended.err.splitlines(True) if not line.startswith(("[", "compiling")))
                    + ended.out
                )
            case _:
                raise ValueError(f"the docs use a command that is not tested: {command}")
        return ""
