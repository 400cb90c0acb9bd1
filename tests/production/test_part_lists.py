"""Lists of dies, as people and spreadsheets save them."""

import openpyxl
import pytest

from trdlab import InputError, Part, read_parts, read_serials
from trdlab.errors import FileWarning

DIES = [Part("W1_X-1_Y0", "W1", -1, 0), Part("W2_X3_Y12", "W2", 3, 12)]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "dies.csv").write_text(text)
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "wafer,x,y\nW1,-1,0\nW2,3,12\n",
        "\ufeffY;X;WAFER;\r\n0;−1;W1;\r\n;;;\r\n12,0;+3;W2;\r\n",
        "Wafer ID\tDie X\tDie Y\tSerial\nW1\t-1.0\t0\t\nW2\t3\t12\t\n",
        "Row,Column,Wafer no.\n0,-1,W1\n12,3,W2\n",
    ],
)
def test_the_columns_come_in_any_order_and_spelling(saved, text):
    assert read_parts(saved(text)) == DIES
    assert read_serials(saved(text)) == [die.serial for die in DIES]


def test_titles_totals_and_a_second_heading_are_named_and_left_out(saved):
    with pytest.warns(FileWarning, match="line 1, 'Lot 7.*line 4.*line 6"):
        assert read_parts(saved("Lot 7,,\nwafer,x,y\nW1,-1,0\nwafer,x,y\nW2,3,12\nTotal,2,\n")) == DIES


def test_further_columns_stay_and_lengths_are_no_position(saved):
    text = "Serial,wafer,X (um),Y (um),Note,Note,\nA,07,1200.5,30,thin,,edge\nB,07,0,0,,odd,\n"
    assert read_parts(saved(text)) == [
        Part("A", "07", columns={"X (um)": "1200.5", "Y (um)": "30", "Note": "thin", "column 7": "edge"}),
        Part("B", "07", columns={"X (um)": "0", "Y (um)": "0", "Note (column 6)": "odd"}),
    ]


def test_a_workbook_has_negative_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in [["X", "Y", "Wafer"], [-1, 0, "W1"], [3.0, 12, "W2"]]:
        book.active.append(row)
    book.save(tmp_path / "dies.xlsx")
    assert read_parts(tmp_path / "dies.xlsx") == DIES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wafer,x,y\nW1,1.5,0\n", "line 2: 'x' is '1.5'"),
        ("wafer;x;y\nW1;1.000;0\n", "line 2: 'x' is '1.000'"),
        ("wafer,x,y\nW1,0,-32768\n", "within 32767"),
        ("serial,x,y\nA,1,\n", "line 2: 'y' is empty"),
        ("serial,x\nA,1\n", "line 1: there is a column 'x', and none for y"),
        ("x,Die X,y\n1,2,3\n", "would mean the same"),
        ("wafer,x,y\nW1,0,0\n,1,0\n", "line 3: the wafer is empty"),
        ("wafer,x,y\nW1,0,0\nW1,0,0\n", "line 2 too"),
        ("serial,wafer,x,y\nA,W1,0,0\nB,W1,0,0\n", "'A' and 'B' are both at wafer W1, x 0, y 0"),
    ],
)
def test_a_doubtful_position_is_refused(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_parts(saved(text))
