"""One reader for tables as people save them: CSV, TSV, aligned text, xlsx and standard input."""

from engine.fitting.tables.options import ReadOptions
from engine.fitting.tables.reader import read_table
from engine.fitting.tables.table import FieldTable

__all__ = ["FieldTable", "ReadOptions", "read_table"]
