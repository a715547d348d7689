"""Reads time series and tables from data files as they were downloaded or saved."""

from hubdsl.data.encoding import decode
from hubdsl.data.files import DataFiles
from hubdsl.data.options import OPTIONS, ReadOptions
from hubdsl.data.series import Column, align_stamped
from hubdsl.data.table import Table

__all__ = ["OPTIONS", "Column", "DataFiles", "ReadOptions", "Table", "align_stamped", "decode"]
