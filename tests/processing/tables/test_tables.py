import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from processing.errors import InputError
from processing.tables import header_key, read_table, sheets

PLAIN = "Puu,Läpimitta (cm),Laji\n1,25.5,mänty\n2,,kuusi\n3,1204.25,koivu\n"
FINNISH = PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n")


def workbook(*sheets):
    book = openpyxl.Workbook()
    for n, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Sheet {n}")
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


FORMS = {
    "plain": PLAIN.encode(),
    "two byte-order marks": ("\ufeff\ufeff" + PLAIN).encode(),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "code page, semicolons, decimal commas": FINNISH.encode("cp1252"),
    "old mac lines": PLAIN.replace("\n", "\r").encode(),
    "titles and empty rows": ("Koeala 7;;\r\nMitattu;17.8.2026;\r\n;;\r\n" + FINNISH + ";;\r\n\r\n").encode(),
    "a title that is all numbers": ("12,2026\n" + PLAIN).encode(),
    "a row of units": PLAIN.replace("Laji\n", "Laji\nnro,cm,nimi\n").encode(),
    "a separator hint": ("sep=;\n" + FINNISH).encode(),
    "comments": ("# measured with a tape, in the rain\n" + PLAIN + "# the end\n").encode(),
    "quoted decimal commas": PLAIN.replace("25.5", '"25,5"').replace("1204.25", '"1 204,25"').encode(),
    "grouped thousands": PLAIN.replace("1204.25", '"1,204.25"').replace("2,,", "2,NA,").encode(),
    "xlsx": workbook(
        [["Notes"]],
        [
            ["Koeala 7"],
            [],
            ["Puu", "Läpimitta (cm)", "Laji"],
            [1, 25.5, "mänty"],
            [2, None, "kuusi"],
            [3, 1204.25, "koivu"],
        ],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(form):
    table = read_table(FORMS[form])
    assert table.headers == ["Puu", "Läpimitta (cm)", "Laji"]
    assert_allclose(table.numbers(table.find("dbh", "LAPIMITTA_CM")), (25.5, np.nan, 1204.25))
    assert table.texts(2) == ["mänty", "kuusi", "koivu"]


def test_a_guess_is_noted():
    assert "cp1252" in read_table(FORMS["code page, semicolons, decimal commas"]).notes[0]
    assert "Sheet 1" in read_table(FORMS["xlsx"]).notes[0]


@pytest.mark.parametrize("text", ["1.5 -2\n3 4.25\n", "  1,5   -2\n  3,0 4,25\n", "1.5\t-2\n3\t4.25"])
def test_a_table_may_have_no_header(text):
    table = read_table(text.encode())
    assert (table.headers, table.numbers(0).tolist(), table.numbers(1).tolist()) == ([], [1.5, 3], [-2, 4.25])


def test_a_first_row_with_gaps_is_not_taken_for_a_title():
    assert read_table(b"id,x,y,dbh,h\n1,2,,,\n2,3,4,5,6\n3,4,5,6,7\n").lines == [2, 3, 4]


def test_headers_are_compared_without_case_accents_and_punctuation():
    assert header_key(" Höjd [m] ") == "hojd_m"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"x,y\n1,2\n\n3,about 4\n", "list.csv, line 4: 'about 4' in column y is not a number"),
        (b"x;y\n1;2,5\n3;1.234\n", "line 3: '1.234' in column y could have decimals or thousands"),
        (b"x,y\n1,2\n3,4,5\n", "line 3: there are more cells than the 2"),
        (b"\n\n", "list.csv is empty"),
        (b"\xd0\xcf\x11\xe0", "Excel's old format"),
        (b"PK\x03\x04 and no more", "not a readable XLSX"),
        (b"," * 10_000_001, "limit of 10,000,000 cells"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_named(data, message):
    with pytest.raises(InputError, match=message):
        read_table(data, "list.csv").numbers(1)


def test_a_workbook_is_held_to_its_limit_and_gets_no_entities(monkeypatch):
    source = zipfile.ZipFile(io.BytesIO(workbook([["x"], [1]])))
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            archive.writestr(name, b'<!DOCTYPE a [<!ENTITY b "c">]>' * ("sheet2" in name) + source.read(name))
    with pytest.raises(InputError, match="not a readable XLSX"):
        read_table(out.getvalue())
    monkeypatch.setattr(sheets, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_table(FORMS["xlsx"])


@given(
    st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 3), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", "."), ("|", ".")]),
)
def test_numbers_survive_any_pair_of_marks(rows, marks):
    lines = [
        marks[0].join("xyz"),
        *(marks[0].join(repr(value).replace(".", marks[1]) for value in row) for row in rows),
    ]
    table = read_table("\n".join(lines).encode())
    assert list(zip(*map(table.numbers, range(3)), strict=True)) == rows
