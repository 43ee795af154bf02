import datetime
import io
import zipfile

import pytest

from tests.study.importing.adding import Added, values, workbook

NOTES = [["Made on a laptop"], ["Parameter", "Value"], ["population", 30]]


def read(folder, content, name="other.xlsx"):
    return values(Added(folder).read(content, name=name))


def computed(book, value):
    """`book` as it is saved with `value` for every formula."""
    plain, out = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v></v>", b"<v />")
            new.writestr(name, part.replace(b"<v />", b"<v>%s</v>" % value))
    return out.getvalue()


def test_sheets_may_be_methods_and_others_are_left_out_with_a_note(tmp_path):
    sheets = {
        "Notes": NOTES,
        "GWO": [["Our results"], [], ["run", "sphere"], [1, 1.125], [2, "0,5"]],
        "DE": [[None, "run", "sphere"], [None, 1, "#N/A"], [None, 2, 3]],
        "Summary": [["algorithm", "problem", "mean"], ["GWO", "sphere", 1]],
        "Old": [["run", "sphere"], [1, 9]],
        "Sheet3": [],
    }
    book, added = workbook(sheets), Added(tmp_path)
    book["Old"].sheet_state = "hidden"
    rows = added.read(book, name="other.xlsx").fillna(-1)
    assert values(rows) == {("GWO", "sphere"): [1.125, 0.5], ("DE", "sphere"): [-1, 3]}
    assert added.said.count("A sheet is left out") == 3 and "summaries" in added.said


def test_sheets_may_be_problems(tmp_path):
    sheets = {name: [["run", "GWO"], [1, 5]] for name in ("sphere", "rastrigin D10", "griewank")}
    assert read(tmp_path, sheets) == {("GWO", "sphere"): [5], ("GWO", "rastrigin"): [5]}
    with pytest.raises(ValueError, match="Is 'ackely' meant to be 'ackley'"):
        read(tmp_path, sheets | {"ackely": sheets["sphere"]})


def test_the_file_names_the_method_if_no_sheet_does(tmp_path):
    rows = [["sphere"], [5], [7]]
    assert read(tmp_path, {"Sheet1": rows}, "GWO_best_fit.xlsx") == {("GWO", "sphere"): [5, 7]}
    with pytest.raises(ValueError, match="is also in sheet 'Sheet1'"):
        read(tmp_path, {"Sheet1": rows, "Sheet2": rows})


def test_merged_cells_count_in_each_of_their_rows(tmp_path):
    book = workbook({"a": [["Title"], ["problem", "GWO"], ["sphere", 5], [None, 7]]})
    book["a"].merge_cells("A1:B1")
    book["a"].merge_cells("A3:A4")
    assert read(tmp_path, book) == {("GWO", "sphere"): [5, 7]}


def test_a_formula_is_its_saved_value_unless_it_sums_up_the_runs(tmp_path):
    book = workbook({"GWO": [["sphere"], [5], ["=1+2"], ["=MAX(A2:A3)"]]})
    assert read(tmp_path, computed(book, b"3")) == {("GWO", "sphere"): [5, 3]}
    with pytest.raises(ValueError, match="not saved"):
        read(tmp_path, computed(book, b"0"))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+2", "a formula whose value is not saved"),
        (datetime.date(2024, 5, 1), "a date or time, 2024-05-01"),
        ("#DIV/0!", "the error #DIV/0!"),
        (True, "'True', which is not a number"),
    ],
)
def test_a_cell_that_is_no_number_is_refused(tmp_path, cell, message):
    with pytest.raises(ValueError, match=f"sheet 'GWO', row 3, column 'sphere': .*{message}"):
        read(tmp_path, {"GWO": [["run", "sphere"], [1, 5], [2, cell]]})


def test_a_workbook_without_runs_is_refused(tmp_path):
    with pytest.raises(ValueError, match="sheet 'Notes'"):
        read(tmp_path, {"Notes": NOTES})
    with pytest.raises(ValueError, match="whole .xlsx workbook"):
        read(tmp_path, computed(workbook({"Notes": NOTES}), b"0")[:-100])
