import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pga import InputError
from pga.io.csv_reader import CsvTable, rows_of


def read(text):
    table = CsvTable(rows_of(text))
    return table.header[-2:], table.numbers(table.measures).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1.5,-2\n1200,0.25\n3,4",
        "x;y\n1,5;-2\n1200;0,25\n3;4\n;\n",
        "sep=;\nx;y;\n1,5;-2;\n1.200;0,25;\n3;4;",
        'x,y\n"1,5",-2\n1200,"0,25"\n3,4',
        'x,y\n1.5,\u22122\n"1,200",2.5e-1\n3,4',
        "x\ty\n1,5\t-2\n1 200\t0,25\n\n3\t4",
        "  x    y\n 1,5  -2\n1200 0,25\n3 4",
        "Survey, 2024\n\nx, y\n1.5, -2\n# checked\n1200, .25\n3, 4",
        "x,y\n-,kg\n1.5,-2\n1200,0.25\n3,4",
        "No.,x,y\n,[m],(kg)\n1,1.5,-2\n2,1200,0.25\n3,3,4",
        "Unnamed: 0,x,y\n0,1.5,-2\n1,1200,0.25\n2,3,4",
        ",x,y\n0,1.5,-2\n1,1200,0.25\n2,3,4",
        'Town,x,y\n"Paris, Texas",1.5,-2\nNew York,1200,0.25\nRome,3,4',
    ],
)
def test_every_way_to_save_a_table_reads_the_same(text):
    assert read(text) == (["x", "y"], [[1.5, -2], [1200, 0.25], [3, 4]])


@pytest.mark.parametrize("heading", ["\u03b1", "\u0432\u0435\u0441", "NO2", "%"])
def test_a_first_column_of_data_is_not_dropped_as_row_numbers(heading):
    assert read(f"{heading},y\n1.5,2\n3,4") == ([heading, "y"], [[1.5, 2], [3, 4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,oops\n3,4\n5,6", 'line 2: expected a number, not "oops"'),
        ("1,oops\n3,4\n5,6", 'line 1: expected a number, not "oops"'),
        ("x,y\n1,2\n3\n5,6\n7,8", "line 3: expected a number, not an empty cell"),
        ("x,y\n1,2\n3,nan\n5,6\n7,8", "line 3: expected a number"),
        ("x,y\n1,2\n3,4,5\n6,7\n8,9", "line 3: has 3 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5", "line 1: has 2 headings for 4 columns"),
        ("x;y\n1,200;2\n3;4", "line 2: the comma in .* may mark decimals or thousands"),
        ("x;y\n1,5;2,5\n3.5;4", "line 3: .* whose decimal mark"),
        ("\n# nothing\n", "is empty"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text('12.,; \t\n"x-e#', max_size=40))
def test_any_text_gives_rows_of_equal_length_or_a_clear_error(text):
    try:
        assert len(set(map(len, read(text)[1]))) == 1
    except InputError as error:
        assert str(error).startswith(("line ", "is empty"))
