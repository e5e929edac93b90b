import pytest

from druthers.tables import TableError


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("price,kind,town\n1,a,Lyon\n2,a,Nice\n3,b,Metz", ["Lyon", "Nice", "Metz"]),
        ("Ai,Name,price\nA1,Golf,1\nA2,Polo,2\nA3,Up,3", ["Golf", "Polo", "Up"]),
        (",car,price\n0,Golf,1\n1,Polo,2", ["Golf", "Polo"]),
        ("car,price\n1,Golf,1\n2,Polo,2", ["Golf", "Polo"]),
        ("id,price\n007,1\n012,2", ["007", "012"]),
        ("model,price\n208,1\n308,2\nRCZ,3", ["208", "308", "RCZ"]),
        ("name,price\nA,1\nA,2\nA (2),3\nNA,4", ["A", "A (3)", "A (2)", "NA"]),
        ("size,price\n4,1\n5,2", ["Row 2", "Row 3"]),
    ],
)
def test_the_ids_come_from_the_column_of_names(read, text, ids):
    table = read(text)
    assert list(table.alternatives) == ids
    assert [row["price"] for row in table.alternatives.values()] == list(range(1, len(ids) + 1))


def test_labels_and_row_numbers_are_left_out_until_a_flag_keeps_them(read):
    text = "#,name,blurb,rank,price\n1,a,nice,1,5\n2,b,fine,2,6\n3,c,good,3,7"
    table = read(text)
    assert table.criteria == {"rank": "free", "price": "free"}
    assert all(f"column '{name}'" in " ".join(table.notes) for name in ("#", "blurb", "rank"))
    assert list(read(text, minimize=["#"], categories=["blurb"], ignore=["rank"]).criteria) == ["#", "blurb", "price"]
    assert list(read(text, id_column="blurb").alternatives) == ["nice", "fine", "good"]


@pytest.mark.parametrize("cells", [("Yes", "NO"), ("TRUE", "false"), ("y", "n"), ("oui", "non"), ("✓", "✗")])
def test_yes_and_no_have_one_spelling(read_cells, cells):
    values, table = read_cells(*cells)
    assert (values, table.criteria["x"]) == (["yes", "no"], "category")
    assert read_cells(*cells, maximize=["x"])[1].criteria["x"] == "max"


def test_only_ordered_text_takes_a_direction(read_cells):
    assert read_cells("Low", "high", "medium", minimize=["x"])[0] == ["Low", "high", "medium"]
    with pytest.raises(TableError, match=r"Column 'x' cannot be max.*'red'"):
        read_cells("red", "blue", maximize=["x"])


def test_spellings_of_one_level_are_merged(read_cells):
    assert read_cells("Coupe.", "coupe", "coupe", "None", "n/a")[0] == [*["coupe"] * 3, "None", None]


def test_image_urls_are_not_a_criterion(read):
    table = read("photo,name,price\nhttps://example.com/1,a,1\n,b,2")
    assert (table.images, table.criteria) == ({"a": "https://example.com/1"}, {"price": "free"})


def test_flags_take_lists_and_names_with_commas(read):
    text = 'name,"turn, curb",Price,turn\na,1,2,3\nb,4,5,6'
    assert read(text, minimize=["turn, curb,price"]).criteria == {"turn, curb": "min", "Price": "min", "turn": "free"}
    with pytest.raises(TableError, match=r"--min: there is no column 'Prize'\. Did you mean 'Price'"):
        read(text, minimize=["Prize"])
    with pytest.raises(TableError, match="'turn' is given to --min and --max"):
        read(text, minimize=["turn"], maximize=["turn"])


def test_tables_fit_the_limits_of_the_service(read):
    def wide(columns, cell):
        header = ",".join(["name", *(f"c{index}" for index in range(columns))])
        return "\n".join([header, *(",".join([f"r{row}", *[cell(row)] * columns]) for row in range(100))])

    table = read(wide(17, lambda row: f"level{row % 32}"))
    assert len(table.criteria) == 16
    assert "544 parameters" in " ".join(table.notes)
    assert len(read(wide(17, lambda row: f"level{row % 33}")).criteria) == 17
    with pytest.raises(TableError, match="65 criteria are over the limit of 64"):
        read(wide(65, str))
