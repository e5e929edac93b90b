import pytest

from druthers.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file of that content."""

    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def read_cells(read):
    """Reads cells as the column `x` of a small table."""

    def read_cells(*cells, separator=",", **options):
        rows = [f'item {index}{separator}"{cell}"{separator}1' for index, cell in enumerate(cells)]
        table = read("\n".join([separator.join(["name", "x", "other"]), *rows]), **options)
        return [row.get("x") for row in table.alternatives.values()], table

    return read_cells
