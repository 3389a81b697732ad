"""Saved fits and tables. All of these are also in `geosphreg` itself."""

from geosphreg.io._saved import load, save
from geosphreg.tables._files._read import read_table
from geosphreg.tables._files._write import write_table

__all__ = ["load", "read_table", "save", "write_table"]
