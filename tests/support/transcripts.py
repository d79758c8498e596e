"""Runs the `console` examples of the docs, and compares what they print."""

import contextlib
import io
import math
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

from tests.support.endpoints import Listening

_NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?"
_SERVER = "http://127.0.0.1:8000"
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

    def close(self):
        if self._server:
            self._server.stop()

    def run(self, command):
        if assigned := re.fullmatch(r"export (\w+)=\$\((.*)\)", command):
            printed, _, value = self.run(assigned[2]).rstrip().rpartition("\n")
            self._monkeypatch.setenv(assigned[1], value)
            return printed
        if self._server:
            command = command.replace(_SERVER, self._server.url)
        match shlex.split(command.replace("\\\n", " ")):
            case ["cat", path]:
                return Path(path).read_text()
            case ["export", setting]:
                self._monkeypatch.setenv(*os.path.expandvars(setting).split("="))
            case ["make", "demo"]:
                self._monkeypatch.setattr(sys, "argv", ["demo.py", "0"])
                with contextlib.redirect_stdout(io.StringIO()) as out:
                    runpy.run_path("jobs/demo.py", run_name="__main__")
                return out.getvalue()
            case ["distmech", "serve", folder, *flags]:
                self._server = Listening([folder], ledger=flags[flags.index("--ledger") + 1] if flags else None)
                self._monkeypatch.setenv("no_proxy", "127.0.0.1")
            case ["curl" | "python", *_]:
                tools = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
                return subprocess.check_output(["sh", "-c", command], env=os.environ | tools, text=True, timeout=60)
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
