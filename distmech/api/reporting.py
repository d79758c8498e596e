"""`report`."""

import os
from pathlib import Path

from distmech.errors import InputError
from distmech.mechanism.mechanism import Mechanism, runner_of
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder, Location
from distmech.presentation.agent_page import agent_html
from distmech.presentation.report_page import is_report, report_html
from distmech.presentation.sweep_page import TABLE, trade_off_around
from distmech.tables import writer


def report(
    mechanism: Mechanism | Location,
    output: str | os.PathLike[str] | None = None,
    *,
    agent: str | None = None,
    unit: str | None = None,
    force: bool = False,
) -> str:
    """Return an HTML page about a mechanism. It needs no other file and no network.

    Args:
        mechanism: A `Mechanism`, or its folder. If that is part of a sweep over payments, the page shows the sweep too.
        output: A file to write the page to.
        agent: Make the page for this agent instead: what each report would earn it, and nothing about the others.
        unit: What the costs or values are measured in, such as "minutes".
        force: Replace the file, even if it is no page of distmech's.

    >>> import distmech
    >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> "The truth is your best report" in report(mechanism, agent="agent-1")
    True
    """
    if isinstance(mechanism, Mechanism):
        contents, name, runs = runner_of(mechanism).contents, "this mechanism", []
    else:
        folder = Folder(mechanism)
        if folder.is_file(TABLE) and not folder.is_file(store.MANIFEST):
            raise InputError(f"{folder} is a sweep, whose page is sweep.html there; name one of the folders in it")
        contents, name = store.read(folder), folder.name
        runs = trade_off_around(folder, contents.digest.hex()) if agent is None else []
    page = report_html(contents, name, unit, runs) if agent is None else agent_html(contents, agent, name, unit)
    if output is not None:
        writer.check_free(path := Path(output), force or is_report(path))
        writer.write_file(path, page.encode(errors="replace"))
    return page
