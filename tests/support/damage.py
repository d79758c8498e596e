"""Small edits that damage a file."""

from dataclasses import replace

from hypothesis import strategies as st

from distmech.mechanism.mechanism import Mechanism, runner_of

_MARKS = [
    b'"',
    b",",
    b"\n",
    b"[",
    b"{}",
    b"null",
    b"1e999",
    b"\\ud800",
    b"%",
    b"/",
    b":",
    b"-",
    b" ",
    b"9" * 400,
    b"\r",
]
_SCRAPS = st.one_of(st.binary(max_size=3), st.sampled_from([*_MARKS, "²".encode(), "٣".encode(), b"0", b"T", b"m"]))
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), _SCRAPS), min_size=1, max_size=4)


def damaged(data, edits):
    for share, length, scrap in edits:
        place = int(share * len(data))
        data = data[:place] + scrap + data[place + length :]
    return data


def altered_scheme(mechanism, **changes):
    """The mechanism with other fields in its scheme, and the summary that it had."""
    runner = runner_of(mechanism)
    contents = replace(runner.contents, scheme=replace(runner.contents.scheme, **changes))
    return Mechanism(replace(runner, contents=contents))
