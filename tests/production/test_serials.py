"""Lists of serials as people type them, and as spreadsheets save them."""

import datetime
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from tests.files.in_process import run
from trdlab import InputError, read_serials
from trdlab.errors import FileWarning
from trdlab.files import workbook

SERIALS = ["W3-001", "W3-002", "W3-003"]
LIST = "W3-001\nW3-002\nW3-003\n"
TABLE = "Wafer,Serial,Tag\n3,W3-001,a\n3,W3-002,b\n3,W3-003,c\n"


@pytest.fixture
def read(tmp_path):
    def read(content, column=None):
        path = tmp_path / "list"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_serials(path, column)

    return read


def xlsx(rows, number_format=None, second_sheet=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if number_format:
        for cell in book.active["A"]:
            cell.number_format = number_format
    book.create_sheet("Wafer 4").append(second_sheet)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def edited(data, old, new):
    """The workbook with other XML, for what Excel writes and openpyxl does not."""
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return saved.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        *(f"{heading}\n{LIST}" for heading in ("Device ID", "S/N:", "Serial #", "DUT_SN", "Numéro de série")),
        *(TABLE.replace(",", separator) for separator in (",", ";", "\t", " , ")),
        "sep=;\n" + TABLE.replace(",", ";"),
        TABLE.replace("Wafer", "Part number").replace("Tag", "Device ID"),
        TABLE.replace("Wafer", "#").replace(",", "\t"),
        TABLE.replace(",a", ',"chipped, and\nrelabelled"') + ",,\n",
        TABLE.replace("W3-002", '="W3-002"'),
        TABLE.replace(",", ";").replace(";a", ";1,5"),
        ",Serial\n,W3-001\n,W3-002\n,W3-003\n",
    ],
)
def test_read_with_no_warning(read, text):
    assert read(text) == SERIALS


@pytest.mark.parametrize("serials", [["SN 1", "SN 2"], ["Lot 4 die 1", "Lot 4 die 2"], ["SN1", "ID2"], ["left", "top"]])
def test_serials_that_resemble_titles(read, serials):
    assert read("\n".join(serials)) == serials


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        ("Lot 42 wafer 3\n" + LIST, "line 1, 'Lot 42 wafer 3'"),
        ("Lot 42, wafer 3\n" + LIST, "line 1, 'Lot 42, wafer 3'"),
        ("Serials, wafer 3\n" + LIST, "line 1, 'Serials, wafer 3'"),
        ("Lot42\n\nSerial\n" + LIST, "line 1, 'Lot42'"),
        ("Part number\n" + LIST, "line 1, 'Part number'"),
        ("Lot,42\nBy night shift,,\n" + TABLE, "line 1, 'Lot,42'; line 2, 'By night shift'"),
        ("Serial\nW3-001\nSerial\nW3-002\nW3-003", "line 3, 'Serial'"),
        (TABLE + "3,,d\n", "line 5, '3 d'"),
        (TABLE + "Total,3,\n", "line 5, 'Total 3'"),
    ],
)
def test_what_is_left_out_is_quoted(read, text, left_out):
    with pytest.warns(FileWarning, match=f"not tested.*{left_out}"):
        assert read(text) == SERIALS


@pytest.mark.parametrize("first", ["GOLDEN", "Golden unit"])
def test_a_doubtful_first_line_is_kept_and_a_heading_settles_it(read, first):
    with pytest.warns(FileWarning, match=f"'{first}' is unlike.*tested as a part"):
        assert read(f"{first}\n{LIST}") == [first, *SERIALS]
    assert read(f"Serial\n{first}\n{LIST}") == [first, *SERIALS]


def test_a_serial_above_the_heading_is_kept(read):
    with pytest.warns(FileWarning, match="'W3-001' is above the heading"):
        assert read("W3-001\nSerial\nW3-002\nW3-003\n") == SERIALS


@pytest.mark.parametrize(("text", "serial"), [("Lot42\nSerial\nA1", "A1"), ("Lot,42\nWafer,Serial\n3,17", "17")])
def test_a_title_with_the_shape_of_a_serial(read, text, serial):
    with pytest.warns(FileWarning, match="not tested.*line 1"):
        assert read(text) == [serial]


@pytest.mark.parametrize("column", ["tag", 3, "3"])
def test_another_column(read, column):
    assert read(TABLE, column) == ["a", "b", "c"]
    assert read(xlsx(line.split(",") for line in TABLE.split()), column) == ["a", "b", "c"]


def test_a_column_with_no_heading(read):
    assert read(TABLE.partition("\n")[2], 2) == SERIALS


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        (TABLE.replace("Serial", "Part number"), None, "several columns.*--serials-column"),
        (TABLE.replace("Tag", "S/N"), None, r"columns 2 \('Serial'\) and 3 \('S/N'\)"),
        (TABLE, "Mark", "no column headed 'Mark'.*'Wafer', 'Serial', 'Tag'"),
        (TABLE, 0, "no column 0"),
        (TABLE, 4, "no column 4.*1 to 3"),
        (TABLE.replace("3,W3-002", "3,5,W3-002"), None, "line 3 has more cells"),
        (TABLE.replace(",a", ',"a'), None, "line 2: a double quote"),
        (TABLE.replace(",a", ',"').replace(",b", ',"'), None, "line 2: a double quote"),
        (TABLE.replace("W3-002", "1.23457E+11"), None, "line 3.*rounded"),
        (TABLE.replace("W3-002", "W3-001"), None, "two parts, give each its own serial"),
        ("Serial\n", None, "has 0 serials"),
    ],
)
def test_refused(read, text, column, words):
    with pytest.raises(InputError, match=words):
        read(text, column)


def test_the_flag_reaches_the_reader(tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text('length = 0\n[[limit]]\nname = "gain"\nmeasure = "db"\nparameter = "S21"\nmin = 0\n')
    (tmp_path / "list.csv").write_text(TABLE)
    done = run("run", plan, "--serials", tmp_path / "list.csv", "--serials-column", "Wafer")
    assert done.code == 2
    assert "'3' is on line 2 too" in done.messages


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        ("007", "@", "007"),
        (123456789012345, "General", "123456789012345"),
        (7, "00000", "00007"),
        (1234, "000", "1234"),
        (7, '"W3-"000', "W3-007"),
        (12345, r"\W0\-000", "W12-345"),
    ],
)
def test_a_cell_is_read_as_it_shows(read, value, number_format, shown):
    assert read(xlsx([["Serial"], [], [value]], number_format)) == [shown]


def test_a_whole_number_stored_as_a_float(read):
    assert read(edited(xlsx([[1001]]), b"<v>1001</v>", b"<v>1.001E3</v>")) == ["1001"]


@pytest.mark.parametrize(
    ("value", "number_format", "words"),
    [
        (datetime.date(2024, 3, 12), None, "a date"),
        (1.1, None, "1.10 and 1.1"),
        (1234567890123450000, None, "15 digits"),
        (7, "0.00", "format 0.00"),
        (True, None, "true or false"),
        ("#REF!", None, "error"),
        ('="W3-"&B2', None, "no stored result"),
    ],
)
def test_a_cell_that_lost_what_was_typed_matters_only_among_the_serials(read, value, number_format, words):
    with pytest.raises(InputError, match=f"row 2: .*{words}"):
        read(xlsx([["Serial"], [value]], number_format))
    assert read(xlsx([["Note", "Serial"], [value, "W3-001"]], number_format)) == ["W3-001"]


@pytest.mark.parametrize(("result", "serials"), [(b"W3-002", SERIALS[:2]), (b"", SERIALS[:1])])
def test_a_formula_gives_its_stored_result(read, result, serials):
    stored = b'<c r="A2" t="str"><f>B2</f><v>' + result + b"</v></c><c>"
    book = edited(xlsx([["W3-001"], [5]]), b'<c r="A2" t="n"><v>5</v>', stored)
    assert read(book) == serials


def test_a_wrong_declared_range_drops_nothing(read):
    assert read(edited(xlsx([serial] for serial in SERIALS), b'ref="A1:A3"', b'ref="A1:A1"')) == SERIALS


def test_another_sheet_is_named(read):
    with pytest.warns(FileWarning, match="only the first sheet.*'Wafer 4'"):
        assert read(xlsx([["W3-001"]], second_sheet=["W4-001"])) == ["W3-001"]


def test_what_a_workbook_expands_to_is_bounded(read, monkeypatch):
    book = xlsx([["W3-001"]])
    monkeypatch.setattr(workbook, "MAX_EXPANDED_BYTES", 2**20)
    monkeypatch.setattr(workbook, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match="expands to more than"):
        read(edited(book, b"<sheetData>", b"<sheetData>" + b" " * 2**20))
    with pytest.raises(InputError, match="too many cells"):
        read(edited(book, b'<row r="1"', b'<row r="2000000000"'))


def test_not_a_workbook(read):
    with pytest.raises(InputError, match="damaged"):
        read(xlsx([["W3-001"]])[:-100])
    with pytest.raises(InputError, match=r"old \.xls"):
        read(b"\xd0\xcf\x11\xe0" + bytes(100))


def test_openpyxl_is_imported_only_for_a_workbook():
    code = "import sys, trdlab; trdlab.read_serials; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
