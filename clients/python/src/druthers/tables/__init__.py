"""Reads decision tables from CSV, TSV, xlsx and JSON files as people save them."""

from druthers.tables.reading import read_table
from druthers.tables.table import Table, TableError

__all__ = ["Table", "TableError", "read_table"]
