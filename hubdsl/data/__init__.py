"""Reads time series and tables from data files as they were downloaded or saved."""

from hubdsl.data.encoding import decode
from hubdsl.data.files import Column, DataFiles, Table, align_stamped
from hubdsl.data.options import OPTIONS, ReadOptions

__all__ = ["OPTIONS", "Column", "DataFiles", "ReadOptions", "Table", "align_stamped", "decode"]
