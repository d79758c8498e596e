"""Small edits that damage a file."""

from hypothesis import strategies as st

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
