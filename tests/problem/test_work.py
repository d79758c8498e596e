"""Tables of jobs."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from distmech import InputError, read_problem
from distmech.problem.io.files import problem_bytes
from distmech.problem.io.work_table import read_work, work_bytes
from tests.support.problems import case

KINDS = ["encode", "render"]
CLEAN = "round,job,kind,size,count\nmon,trailer,encode,2.5,\nmon,,render,,2\ntue,,encode,1200,1\nwed,,encode,1,0\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("work") / "work.csv"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return {
            name: list(zip(jobs.names, jobs.kinds, jobs.sizes, strict=True))
            for name, jobs in read_work(path, KINDS).items()
        }

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").encode("utf-16"),
        "Jobs\n\n" + CLEAN.replace("round,job,kind", "Round, JOB ,Kind").replace("mon,,", ",,"),
    ],
)
def test_a_table_of_jobs(read, content):
    assert read(content) == {
        "mon": [("trailer", 0, 2.5), ("render-1", 1, 1), ("render-2", 1, 1)],
        "tue": [("encode", 0, 1200)],
        "wed": [],
    }


def test_a_kind_alone_is_a_table_and_made_up_names_avoid_given_ones(read):
    assert read("kind\nencode\nencode\nrender") == {"": [("encode-1", 0, 1), ("encode-2", 0, 1), ("render", 1, 1)]}
    assert [job[0] for job in read("kind,job\nencode,\nencode,\nrender,encode-1")[""]] == [
        "encode-2",
        "encode-3",
        "encode-1",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("render", "rendr"), "row 3: unknown kind 'rendr'; did you mean 'render'"),
        (CLEAN.replace("2.5", "-2.5"), "row 2: the size must not be negative"),
        (CLEAN.replace("2.5", "1e999"), "row 2: the size must be finite"),
        (CLEAN.replace("2.5", "nan"), "row 2, column 'size': 'nan' is not a number"),
        (CLEAN.replace("mon,,render,,2", "mon,trailer,render,,"), "round 'mon': duplicate job name 'trailer'"),
        (CLEAN.replace(",,2", ",,20000"), "round 'mon': too many jobs in a list: 20,001"),
        (CLEAN.replace("kind", "sort"), "no column is headed 'kind'"),
    ],
)
def test_a_fault_is_named_with_its_place(read, content, message):
    with pytest.raises(InputError, match=f"work.csv: {message}"):
        read(content)


def test_a_column_that_may_be_misspelt_is_pointed_out(read, caplog):
    read("kind,sise\nencode,3")
    assert "'sise' went unused" in caplog.text


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_lists_read_back_from_any_format(tmp_path, suffix):
    problem = case("work-makespan")
    (tmp_path / "problem.json").write_bytes(problem_bytes(problem, ".json"))
    assert read_problem(tmp_path / "problem.json") == problem
    (tmp_path / "work").write_bytes(
        work_bytes(dict(zip("abcd", problem.work.lists, strict=True)), problem.jobs, suffix)
    )
    found = read_work(tmp_path / "work", problem.jobs).values()
    assert [(jobs.kinds, jobs.sizes) for jobs in found] == [(jobs.kinds, jobs.sizes) for jobs in problem.work.lists]


@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text('",;\n-.e9\x00é', max_size=3)), max_size=4
    )
)
def test_damage_gives_lists_or_an_input_error(read, edits):
    text = CLEAN
    for place, length, scrap in edits:
        text = text[:place] + scrap + text[place + length :]
    with contextlib.suppress(InputError):
        assert isinstance(read(text), dict)


def test_rounds_whose_names_look_alike_are_pointed_out(tmp_path, caplog):
    (tmp_path / "work.csv").write_text("round,kind\nMonday,a\nmonday,a\n")
    assert len(read_work(tmp_path / "work.csv", ["a"])) == 2
    assert "look alike" in caplog.text
