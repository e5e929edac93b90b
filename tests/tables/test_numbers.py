import random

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
        (["AED 420", "AED 1,310.5"], [420, 1310.5], "AED"),
        (["4.1 out of 5", "3 out of 5 stars", "2 / 5"], [4.1, 3, 2], "/5"),
        (["2 kg", "900 g", "1.100 kg"], [2, 0.9, 1.1], "kg"),
        (["512GB", "1 TB"], [512, 1024], "GB"),
        (["$30k", "$28000", "$1.2M"], [30_000, 28_000, 1_200_000], "$"),
        (["950", "1.2k"], [950, 1200], ""),
        (["Free", "$2.99", "free"], [0, 2.99, 0], "$"),
        (["$10-15", "$20 to $30", "$7", "from $9"], [12.5, 25, 7, 9], "$"),
        (["2h 20min", "95 min", "1h 5m"], [140, 95, 65], "min"),
        (["6.1 inch OLED", "6.7-inch 1440p", "17.78 cm (7 inch)"], [6.1, 6.7, 7], "inch"),
        (["12MP / 4K", "50MP + 12MP", "8MP"], [12, 50, 8], "MP"),
        (["4.5 (1,204 reviews)", "3.9"], [4.5, 3.9], ""),
        (["19 kmpl", "21 kmpl", "17 kmpl", "26 km/kg"], [19, 21, 17, None], "kmpl"),
        (["2", "10", "7", "11D", "9B"], [2, 10, 7, None, None], ""),
        (["1 299€99", "649€00", "749€"], [1299.99, 649, 749], "€"),
        (["12.500 € VB", "ab 7.490 €", "900 €"], [12500, 7490, 900], "€"),
        (["$1,250+/mo", "$990/mo"], [1250, 990], "$/mo"),
        (["$45 per night", "$120 per night"], [45, 120], "$/night"),
        (["$29.99 $19.99", "$35", "$5 $12"], [19.99, 35, 5], "$"),
        (["Sale price$19.99", "Sale price$5.00"], [19.99, 5], "$"),
        (["US $1,299.00", "US $45.00"], [1299, 45], "$"),
        (["Rated 4.50 out of 5", "Rated 3.00 out of 5"], [4.5, 3], "/5"),
        (["₹ 85 Lac", "₹ 1.2 Cr", "₹ 5.5 Lakh*"], [8_500_000, 12_000_000, 550_000], "₹"),
        (["1.2K ratings", "356 ratings", "1 rating"], [1200, 356, 1], ""),
        (["512 Go", "1 To"], [512, 1024], "Go"),
        (["1.2 km from centre", "500 m from centre", "3 km from centre"], [1.2, 0.5, 3], "km"),
        (["Free shipping", "$5.99", "$12"], [0, 5.99, 12], "$"),
        (["500", "600", "700", "2 kg"], [500, 600, 700, None], ""),
        (["1", "N/A", "-", "", "NaN", "#DIV/0!", "None"], [1, *[None] * 6], ""),
    ],
)
def test_numbers_are_read_as_written(read_cells, cells, values, unit):
    read, table = read_cells(*cells)
    assert (read, table.units.get("x", ""), table.criteria["x"]) == (values, unit, "free")


@pytest.mark.parametrize(
    "cells",
    [
        ("4WD", "2WD"),
        ("USB 3.0", "USB 2.0"),
        ("7a", "8am"),
        ("3-door", "5-door"),
        ("5G phone", "4G phone"),
        ("<20 yrs", ">20 yrs"),
        ("1.2.10", "1.3.11"),
    ],
)
def test_codes_and_bands_stay_text(read_cells, cells):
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
        (["1,234", "2,345"], ",", 1234),
        (["1.234", "950"], ";", 1234),
        (["1.234", "950"], ",", 1234),
        (["$1,099", "$349,50", "$20", "$799"], ",", 1099),
    ],
)
def test_an_assumed_decimal_mark_is_noted_with_its_cell(read_cells, cells, separator, first):
    values, table = read_cells(*cells, separator=separator)
    assert values[0] == first
    assert any(f"Row 2, column 'x': '{cells[0]}'" in note and "--decimal" in note for note in table.notes)


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(["1.234", "2.345"], ";"), (["€1.234", "€2.000"], ","), (["1,234", "1,5", "1.5"], ",")],
)
def test_an_open_decimal_mark_is_refused(read_cells, cells, separator):
    with pytest.raises(TableError, match=r"Row 2, column 'x'.* can be 1.?234 .--decimal"):
        read_cells(*cells, separator=separator)


def test_the_decimal_flag_settles_it(read_cells):
    assert read_cells("1,234", "2,345", decimal=",")[0] == [1.234, 2.345]
    assert read_cells("1,234", "2,345", decimal=".")[0] == [1234, 2345]
    values, table = read_cells("1,234", "7,8", decimal=".")
    assert values == [1234, 7.8]
    assert "'7,8' has the other decimal mark" in " ".join(table.notes)


def test_sizes_outweigh_another_columns_mark_and_so_does_the_habit_against_one_typo(read):
    assert read("name,price,stars\na,690 €,4.5\nb,1.100 €,4.1").alternatives["b"] == {"price": 1100, "stars": 4.1}
    assert read("name,votes,stars\na,45,4.5\nb,1.200,4.1").alternatives["b"]["votes"] == 1200
    assert read('name,mah,price\na,"3,650",799\nb,"4,925","349,50"').alternatives["b"] == {"mah": 4925, "price": 349.5}


@pytest.mark.parametrize("cells", [["€1.799", "€1.85"], ["1.799", "0.023", "465.5", "900"], ["1.799", "2.5", "3"]])
def test_three_decimals_stay_where_they_are_at_home(read_cells, cells):
    assert read_cells(*cells)[0][0] == 1.799


@pytest.mark.parametrize(
    "cells", [("2 kg", "900 m"), ("€5", "$5"), ("35%", "0.4"), ("$9/month", "$99/year"), ("1 TB", "512")]
)
def test_units_that_cannot_be_converted_are_refused(read_cells, cells):
    with pytest.raises(TableError, match=r"Row 3, column 'x'.* not in the same unit.*--category 'x'"):
        read_cells(*cells)


def test_the_words_after_numbers_are_a_column_that_flags_can_name(read_cells):
    cells = "256GB SSD", "1TB HDD", "512GB SSD"
    assert read_cells(*cells)[1].alternatives["item 1"] == {"x": 1024, "x (text)": "HDD"}
    assert read_cells(*cells, ignore=["x (text)"])[1].alternatives["item 1"] == {"x": 1024}
    assert read_cells("$1-2", "$3-5")[1].details["item 1"] == {"x (text)": "$3-5"}


@pytest.mark.parametrize("odd", ["ask", "£7", "€6 or less"])
def test_a_rare_odd_cell_is_unknown_and_noted(read_cells, odd):
    values, table = read_cells("€1", "€2", "€3", odd)
    assert values == [1, 2, 3, None]
    assert f"Row 5, column 'x': '{odd}' is not a number like the others, so it is unknown." in table.notes


def test_scraped_ratings_and_their_counts_are_numbers(read):
    table = read('name,rating,reviews,loss\nA,Scored 8.5,"(1,234)",(5)\nB,Scored 6.4,(87),(7)')
    assert table.alternatives["A"] == {"rating": 8.5, "reviews": 1234, "loss": -5}
    assert "Row 2, column 'rating': 'Scored 8.5' counts as 8.5." in table.notes


def test_a_long_column_with_many_words_is_still_numbers(read_cells):
    values, _ = read_cells(*(f"${row}" if row % 3 else f"ask seller {row}" for row in range(1000)))
    assert values == [row if row % 3 else None for row in range(1000)]


def test_flags_say_what_a_stray_word_is(read_cells):
    assert read_cells("1", "2", "ask", missing=["ask"])[0] == [1, 2, None]
    assert read_cells("1", "2", "ask", categories=["x"])[0] == ["1", "2", "ask"]


@pytest.mark.parametrize("cell", ["inf", "-Infinity", "∞", "1e999"])
def test_infinity_is_refused(read_cells, cell):
    with pytest.raises(TableError, match=r"Row 3, column 'x'.* is infinite"):
        read_cells("1", cell)


def spelled(value, generator):
    """As someone from anywhere might type it."""
    group, decimal = generator.choice([",.", ".,", " ,", "'.", ("", "."), ("", ",")])
    text = f"{value:,}".removesuffix(".0")
    return text.translate({ord(","): group, ord("."): decimal})


def test_mixed_spellings_are_never_read_as_other_numbers_in_silence(read):
    generator, right = random.Random(0), 0
    draws = {
        "price": (lambda: generator.randrange(300, 3000) + generator.choice([0, 0, 0.5]), "{} €", "EUR {}"),
        "battery": (lambda: generator.randrange(2000, 6000, 25), "{}mAh", "{} mAh"),
        "weight": (lambda: generator.randrange(800, 2500) / 1000, "{} kg", "{}kg"),
        "votes": (lambda: generator.randrange(100, 9000), "{}"),
        "rating": (lambda: generator.randrange(10, 50) / 10, "{} out of 5", "{}/5"),
    }
    for _ in range(500):
        truth = [{name: draw() for name, (draw, *_) in draws.items()} for _ in range(generator.randint(2, 7))]
        habit, separator = generator.random(), generator.choice(",;\t")
        lines = [separator.join(["name", *draws])]
        for number, row in enumerate(truth):
            # One person's habit, and now and then another's.
            hands = {name: random.Random(habit if generator.random() < 0.85 else generator.random()) for name in row}
            cells = [generator.choice(draws[name][1:]).format(spelled(row[name], hands[name])) for name in row]
            lines.append(separator.join([f"item {number}", *(f'"{cell}"' for cell in cells)]))
        try:
            table = read("\n".join(lines))
        except TableError as error:
            assert "--decimal" in str(error)
            continue
        found = [{**table.details.get(id_, {}), **own} for id_, own in table.alternatives.items()]
        wrong = {name for row, own in zip(truth, found, strict=True) for name in row if own.get(name) != row[name]}
        warned = {name for name in draws for note in table.notes if f"column '{name}'" in note and "--decimal" in note}
        assert wrong <= warned, lines
        right += not wrong
    assert right > 350
