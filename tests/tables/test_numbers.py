import pytest

from druthers.tables import TableError


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["1,234.5", "2,000"], [1234.5, 2000], ""),
        (["1.234,5", "2.000"], [1234.5, 2000], ""),
        (["7,8", "1,234"], [7.8, 1.234], ""),
        (["0,647", "1,234"], [0.647, 1.234], ""),
        (["1 234,5", "2\u00a0000", "3\u202f000"], [1234.5, 2000, 3000], ""),
        (["1'234.5", "2\u2019000"], [1234.5, 2000], ""),
        (["? 1,03,435", "? 67,998"], [103435, 67998], ""),
        (["\u22125", "(6)", "7-", "+8", ".5", "1e3", "1,5E-1"], [-5, -6, -7, 8, 0.5, 1000, 0.15], ""),
        (['=""12""', "'13", "\uff11\uff0e\uff15"], [12, 13, 1.5], ""),
        (["€42,990", "-€5.5", "7 EUR"], [42990, -5.5, 7], "€"),
        (["12,- €", "13,50 €"], [12, 13.5], "€"),
        (["$9/month", "$12/month"], [9, 12], "$/month"),
        (["15%", "2.5 %"], [15, 2.5], "%"),
        (["16GB", "8 GB"], [16, 8], "GB"),
        (["5.1 l/100km", "7 l/100km"], [5.1, 7], "l/100km"),
        (["4.5/5", "3/5"], [4.5, 3], "/5"),
        (["1 night", "3 nights"], [1, 3], "night"),
        (["12 kg", "14"], [12, 14], "kg"),
        (["1", "N/A", "-", "", "NaN", "#DIV/0!", "None"], [1, *[None] * 6], ""),
    ],
)
def test_numbers_are_read_as_written(read_cells, cells, values, unit):
    read, table = read_cells(*cells)
    assert (read, table.units.get("x", ""), table.criteria["x"]) == (values, unit, "free")


@pytest.mark.parametrize(
    "cells",
    [("4WD", "2WD"), ("7a", "8am"), ("3-door", "5-door"), ("30/11/2020", "4/3/2021"), ("1.2.2021", "3.4.2021")],
)
def test_codes_and_dates_stay_text(read_cells, cells):
    assert read_cells(*cells)[0] == list(cells)


def test_another_column_settles_the_decimal_mark(read):
    assert read("name;a;b\nx;1.234;7,8\ny;2.345;9").alternatives["x"] == {"a": 1234, "b": 7.8}
    assert read("name;a;b\nx;1.234;7.8\ny;2.345;9").alternatives["x"] == {"a": 1.234, "b": 7.8}


@pytest.mark.parametrize(
    ("cells", "separator", "first"),
    [
        (["1.234", "2.345"], ",", 1.234),
        (["1,234", "2,345"], ";", 1.234),
        (["28,000", "31,500"], ",", 28000),
        (["1.234", "950"], ";", 1234),
    ],
)
def test_an_assumed_decimal_mark_is_noted_with_its_cell(read_cells, cells, separator, first):
    values, table = read_cells(*cells, separator=separator)
    assert values[0] == first
    assert any(f"Row 2, column 'x': '{cells[0]}'" in note and "--decimal" in note for note in table.notes)


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(["1,234", "2,345"], ","), (["1.234", "2.345"], ";"), (["€1.234", "€2.000"], ","), (["1,234", "1,5", "1.5"], ",")],
)
def test_an_open_decimal_mark_is_refused(read_cells, cells, separator):
    with pytest.raises(TableError, match=r"Row 2, column 'x'.* can be 1.234 or 1234.*--decimal"):
        read_cells(*cells, separator=separator)


def test_the_decimal_flag_settles_it_and_is_checked(read_cells):
    assert read_cells("1,234", "2,345", decimal=",")[0] == [1.234, 2.345]
    assert read_cells("1,234", "2,345", decimal=".")[0] == [1234, 2345]
    with pytest.raises(TableError, match="'7,8' does not fit --decimal"):
        read_cells("1,234", "7,8", decimal=".")


@pytest.mark.parametrize(
    "cells", [("2 kg", "900 g"), ("€5", "$5"), ("35%", "0.4"), ("$30k", "$28000"), ("1 TB", "512")]
)
def test_mixed_units_are_refused(read_cells, cells):
    with pytest.raises(TableError, match=r"Row 3, column 'x'.* not in the same unit.*--category 'x'"):
        read_cells(*cells)


def test_a_stray_word_is_refused_until_a_flag_settles_it(read_cells):
    with pytest.raises(TableError, match=r"Row 4, column 'x': 'ask' is not a number.*--missing 'ask'"):
        read_cells("1", "2", "ask")
    assert read_cells("1", "2", "ask", missing=["ask"])[0] == [1, 2, None]
    assert read_cells("1", "2", "ask", categories=["x"])[0] == ["1", "2", "ask"]


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "∞", "1e999"])
def test_infinity_is_refused(read_cells, cell):
    with pytest.raises(TableError, match=r"Row 3, column 'x'.* is infinite"):
        read_cells("1", cell)
