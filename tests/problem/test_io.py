"""Problem files: every form reads as the clean one does, and what is wrong is named."""

import contextlib
import csv
import io
import json
import math
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distmech import InputError, Problem, read_problem
from distmech.limits import LIMITS
from distmech.problem.io.files import problem_bytes
from tests.support.damage import EDITS, damaged

CLEAN = "agent,type,probability,encode,rénder\neast,idle,0.75,3.5,1200\neast,busy,0.25,5,14\nwest,usual,1,4,-\n"
PROBLEM = Problem(
    costs=[[[3.5, 1200], [5, 14]], [4, None]],
    probabilities=[[0.75, 0.25], [1]],
    agents=["east", "west"],
    types=[["idle", "busy"], ["usual"]],
    jobs=["encode", "rénder"],
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
DOCUMENT = problem_bytes(PROBLEM, ".json").decode()


@pytest.fixture(scope="module")
def read(tmp_path_factory, either_reader):
    folder = tmp_path_factory.mktemp("files")

    def read(content, suffix=".csv", **options):
        path = folder / f"input{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_problem(path, **options)

    return read


FORMS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "a sep line": "sep=;\n" + EUROPEAN,
    "thousands with a comma": CLEAN.replace("1200", '"1,200"'),
    "thousands with a point": EUROPEAN.replace("1200", "1.200"),
    "thousands with a narrow space": EUROPEAN.replace("1200", "1\u202f200,0"),
    "thousands with an apostrophe": CLEAN.replace("1200", "1'200"),
    "full-width digits": CLEAN.replace("3.5", "\uff13\uff0e\uff15"),
    "quoted decimal commas": CLEAN.replace("0.75", '"0,75"').replace("0.25", '"0,25"').replace("3.5", '"3,5"'),
    "an exponent": CLEAN.replace("1200", "1.2E+03"),
    "percentages": CLEAN.replace("0.75", "75%").replace("0.25", "25 %"),
    "a heading in percent": CLEAN.replace("ity", "ity (%)")
    .replace("0.75", "75")
    .replace("0.25", "25")
    .replace(",1,", ",100,"),
    "fractions": CLEAN.replace("0.75", "3/4").replace("0.25", "1/4"),
    "a title": 'Costs; of the "pool\n\n' + CLEAN,
    "empty rows and trailing columns": CLEAN.replace("\n", ",,\n,,,,,,\n\n"),
    "an empty first column": "," + CLEAN.replace("\n", "\n,"),
    "spaces": CLEAN.replace(",", " , "),
    "the headings' case": CLEAN.replace("agent,type,probability", " AGENT ,Type,Probability"),
    "another order": "\n".join(",".join(line.split(",")[at] for at in (3, 2, 1, 4, 0)) for line in CLEAN.split()),
    "an agent named once": CLEAN.replace("east,busy", ",busy"),
    "an agent's rows apart": "\n".join(CLEAN.split("\n")[line] for line in (0, 1, 3, 2)),
    "row numbers": "\n".join(f"{number or ''},{line}" for number, line in enumerate(CLEAN.splitlines())),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it(read, form):
    assert read(FORMS[form]) == PROBLEM


@pytest.mark.parametrize(("text", "suffix"), [(CLEAN, ".csv"), (EUROPEAN, ".txt"), (DOCUMENT, ".json"), (DOCUMENT, "")])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "cp1252"])
def test_any_encoding(read, text, suffix, encoding):
    assert read(text.encode(encoding), suffix) == PROBLEM


@pytest.mark.parametrize(
    ("job", "page"), [("обработка данных", "cp1251"), ("データの変換", "cp932"), ("Größe", "cp1252")]
)
def test_a_code_page_is_guessed_with_a_note_or_given(read, caplog, job, page):
    data = CLEAN.replace("rénder", job).encode(page)
    assert read(data, encoding=page).jobs[1] == job
    assert not caplog.text
    assert read(data).jobs[1] == job
    assert page in caplog.text


def test_a_workbook_with_a_cover_sheet_merged_cells_and_formats(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [
        ["Pool"],
        [],
        ["Agent", "Type", "Probability", 1, 2],
        ["east", 7, 0.75, 3, "-"],
        [None, 8.0, "25%", 4, "-"],
    ]:
        sheet.append(row)
    sheet.merge_cells("A4:A5")
    sheet["D3"].number_format = "00"
    book.save(file)
    problem = read(file.getvalue(), ".xlsx", objective="fairness")
    assert (problem.jobs, problem.types, problem.prior.probability.tolist()) == (
        ("01", "2"),
        (("7", "8"),),
        [0.75, 0.25],
    )


def test_names_stay_as_typed(read):
    problem = read("agent,type,probability,01,1,NA\n1.0,null,1,1,2,3\n1,TRUE,1,1,2,3\n")
    assert (problem.jobs, problem.agents, problem.types) == (("01", "1", "NA"), ("1.0", "1"), (("null",), ("TRUE",)))


def test_rounded_thirds_are_normalised_with_a_note(read, caplog):
    problem = read("agent,type,probability,job\na,x,0.33,1\na,y,33%,2\na,z,0.33,3\n")
    assert problem.prior.probability == pytest.approx([1 / 3] * 3)
    assert "sum to 0.99, and were normalised" in caplog.text


@pytest.mark.parametrize(("delimiter", "last"), [(",", "2.5"), (";", "2,5")])
def test_a_first_decimal_after_a_megabyte_of_integers(read, delimiter, last):
    rows = [["agent", "type", "probability", *range(600)], *([agent, "t", 1, *[1000] * 600] for agent in range(400))]
    rows[-1][-1] = last
    text = "\n".join(delimiter.join(map(str, row)) for row in rows)
    assert text.index(last) > 2**20
    assert read(text).sizes[-1, -2:].tolist() == [1000, 2.5]


FAULTS = [
    (CLEAN.replace("3.5", ""), "row 2, column 'encode': the cell is empty"),
    (CLEAN.replace(",5,14", ",5"), "row 3, column 'rénder': the cell is empty"),
    (CLEAN.replace("3.5", "3,5"), "row 2, column 6: '1200' has no heading"),
    (CLEAN.replace("3.5", "-3"), "row 2, column 'encode': the cost must not be negative"),
    (CLEAN.replace("3.5", "nan"), "row 2, column 'encode': 'nan' is not a number"),
    (CLEAN.replace("3.5", "1e999"), "row 2, column 'encode': the cost must be finite"),
    (CLEAN.replace("0.75", "0.7"), "agent 'east': the probabilities sum to 0.95"),
    (CLEAN.replace("0.75", "75"), "row 2, column 'probability': the probability '75' is above 1"),
    (CLEAN.replace("0.75", "1/0"), "divides by zero"),
    (CLEAN.replace("busy", "idle"), "row 3, column 'type': duplicate type name 'idle'"),
    (CLEAN.replace("rénder", "encode"), "duplicate job name 'encode'"),
    (CLEAN.replace("1200", "-").replace("14", "-"), "job 'rénder': no agent may take it"),
    (CLEAN.replace("probability", "probabilty"), "is 'probabilty' meant as 'probability'"),
    (
        "agent;type;probability;job\na;t;1;1.234\n",
        "row 2, column 'job': '1.234' may mean 1.234 or 1234; give the decimal",
    ),
    (CLEAN.splitlines()[0], "no rows under the header"),
    (CLEAN.replace("east", "éàst").encode() + b"\xeb", "line 5 is not valid utf-8"),
    ("", "the file is empty"),
    (b"PK\x03\x04 and no more", "not a readable xlsx"),
    (b"PAR1 and no more", "not a readable Parquet"),
    (DOCUMENT[:-9], "line 8, column .*not valid JSON"),
    (DOCUMENT.replace("probability", "probabilty", 1), "agent 'east': type 'idle': .*did you mean 'probability'"),
    (DOCUMENT.replace("3.5", "NaN"), "agent 'east': type 'idle': cost 1 must be a finite number"),
    (DOCUMENT.replace("3.5", "Infinity"), "cost 1 must be a finite number"),
    (DOCUMENT.replace("3.5", "true"), "agent 'east', type 'idle', job 'encode': the cost must be a number"),
    (DOCUMENT.replace("3.5, ", ""), "there are 2 jobs, but 1 costs"),
    (DOCUMENT.replace("west", "east"), "duplicate agent name 'east'"),
    (DOCUMENT.replace("costs", "values", 1), "this file mixes them"),
    (DOCUMENT.replace("makespan", "makespn"), "did you mean 'makespan'"),
    (DOCUMENT.replace('"jobs"', '"jobs": [], "jobs"'), "the key 'jobs' stands twice"),
    ('{"jobs": ' + "[" * 100_000, "nested too deeply"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named_with_its_place(read, content, message):
    with pytest.raises(InputError, match=f"input.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(("decimal", "number"), [(".", 1.234), (",", 1234)])
def test_the_decimal_mark_can_be_given(read, decimal, number):
    assert read("agent;type;probability;job\na;t;1;1.234\n", decimal=decimal).sizes[0, 0] == number


@pytest.mark.parametrize(
    ("what", "rows"),
    [
        ("agents", [f"{number},t,1,1" for number in range(LIMITS["agents"] + 1)]),
        ("types of one agent", [f"a,{number},0,1" for number in range(LIMITS["types of one agent"] + 1)]),
    ],
)
def test_a_problem_beyond_a_limit_is_refused(read, what, rows):
    with pytest.raises(InputError, match=f"too many {what}"):
        read("\n".join(["agent,type,probability,job", *rows]))


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path, read, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**36)
    with pytest.raises(InputError, match="too many bytes in a file"):
        read_problem(tmp_path / "huge.csv")
    monkeypatch.setitem(LIMITS, "unpacked bytes in a file", 2**20)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2**21))
    with pytest.raises(InputError, match="too many unpacked bytes"):
        read(packed.getvalue(), ".xlsx")


@pytest.mark.parametrize("job", ["agent", "type", "probability", "Probability (%)"])
def test_a_job_may_be_called_as_a_heading_is(read, caplog, job):
    problem = read(f"Agent,Type,Probability,{job}\n7,1,0.25,0.5\n7,2,0.75,0.5")
    assert problem == Problem(
        costs=[[[0.5], [0.5]]], probabilities=[[0.25, 0.75]], agents=["7"], types=[["1", "2"]], jobs=[job]
    )
    assert f"'{job}' is assigned as a job" in caplog.text


def test_a_column_of_names_is_not_taken_for_a_job_with_its_heading(read):
    assert read("Type,agent,probability,type\n3,east,1,idle").jobs == ("Type",)
    with pytest.raises(InputError, match="columns 2 and 4 are both headed 'type'"):
        read("agent,type,probability,type\neast,idle,1,busy")


@st.composite
def problems(draw):
    letters = st.one_of(st.sampled_from("=+-@'\",; \t01"), st.characters(categories=["L", "N", "P", "S"]))
    name = (
        st.text(letters, min_size=1, max_size=6).map(str.strip).filter(lambda text: text and not text.startswith('="'))
    )
    headings = st.sampled_from(["agent", "Agent", "type", "TYPE", "probability", "job", "cost", "index", "machine"])
    names = st.lists(name | headings, min_size=1, max_size=3, unique=True)
    number = st.one_of(st.integers(0, 10**7).map(float), st.floats(1e-9, 1e12).map(lambda each: float(f"{each:.12g}")))
    jobs, agents = draw(names), draw(names)
    types = [draw(names) for _ in agents]
    tables = [np.array([[draw(number) for _ in jobs] for _ in each]) for each in types]
    for table in tables[1:]:
        table[:, draw(st.lists(st.integers(0, len(jobs) - 1), max_size=1))] = math.inf
    chances = [[[1.0], [0.125, 0.875], [0.2, 0.0, 0.8]][len(each) - 1] for each in types]
    return Problem(costs=tables, probabilities=chances, agents=agents, types=types, jobs=jobs)


@given(problems(), st.sampled_from([".json", ".csv", ".tsv", ".xlsx", ".parquet"]))
@settings(max_examples=200)
@pytest.mark.slow
def test_any_problem_in_any_format_reads_back_equal(read, problem, suffix):
    assert read(problem_bytes(problem, suffix), suffix) == problem


@given(
    problems(),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.data(),
)
@settings(max_examples=200)
@pytest.mark.slow
def test_any_problem_in_any_dialect_reads_back_equal(read, problem, delimiter, mark, encoding, data):
    def spelt(number):
        return "-" if number is None else f"{number:,}".translate({44: "." if mark == "," else ",", 46: mark})

    def guarded(name):
        return "'" * name.lstrip("'").startswith(tuple("=+-@")) + name

    rows = [
        [
            guarded(agent["name"]),
            guarded(kind["name"]),
            f"{100 * kind['probability']:.2f}%".replace(".", mark),
            *map(spelt, kind["costs"]),
        ]
        for agent in json.loads(problem_bytes(problem, ".json"))["agents"]
        for kind in agent["types"]
    ]
    order = [*data.draw(st.permutations(range(3))), *range(3, len(rows[0]))]
    table = [["Agent", "TYPE", "probability", *map(guarded, problem.jobs)], *rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(
        [["A title"], *([row[at] for at in order] for row in table)]
    )
    assert read(text.getvalue().encode(encoding)) == problem


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx", ".parquet"])
@given(edits=EDITS)
@settings(max_examples=300)
@pytest.mark.slow
def test_damage_gives_a_problem_or_an_input_error(read, suffix, edits):
    data = damaged(problem_bytes(PROBLEM, suffix), edits)
    with contextlib.suppress(InputError):
        assert isinstance(read(data, suffix), Problem)
