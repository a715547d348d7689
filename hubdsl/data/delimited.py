"""Splits a text file into cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator

from hubdsl.data import limits
from hubdsl.data.cells import is_value, spread
from hubdsl.data.encoding import UNKNOWN, decode_and_name
from hubdsl.data.grid import Grid
from hubdsl.data.json_files import json_in, read_json
from hubdsl.data.numbers import is_number
from hubdsl.data.options import ReadOptions
from hubdsl.data.problems import Problem, call_with, shown

ONE_COLUMN = "\n"
_SEPARATORS = "\t;；|，,"  # a comma may be part of a number or a date, so it comes last
_SPOKEN = {"\t": "tabs", " ": "spaces", ",": "commas", ";": "semicolons"}
_MOST_LINES_IN_CELL = 6
_LONGEST_LINE = 1_000_000


def read_delimited(raw: bytes, options: ReadOptions) -> Grid:
    text, encoding = decode_and_name(raw, None if options.encoding is None else str(options.encoding))
    if (document := json_in(text)) is not None:
        return read_json(document, options)
    if re.match(r"\s*<[!?a-zA-Z]", text):
        raise Problem("this is HTML or XML, not a table", "download or save the data as CSV")
    if options.sheet is not None:
        raise Problem("only a workbook has sheets", "remove `sheet`")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.check_shape(text.count("\n"), 0, max(map(text.count, _SEPARATORS)))
    lines = text.split("\n")
    limits.refuse_above(_LONGEST_LINE, max(map(len, lines)), "characters in a line")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    if options.separator is not None:
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(options.separator), str(options.separator))
    else:
        separator = declared[1] if declared else _find_separator(lines, options)
    cells = 0
    for line in lines:  # before the cells take their memory
        count = len(line.split()) if separator == " " else line.count(separator) + 1
        cells += count
        if count > limits.MOST_COLUMNS or cells > limits.MOST_CELLS:
            limits.check_shape(0, count, cells)

    records = list(_records(lines, separator)) if '"' in text else list(enumerate(lines, 1))
    untidy = ('"', "\t", f" {separator}", f"{separator} ", " \n", "\n ")
    if separator in ",;|" and text.isascii() and not any(mark in f"\n{text}\n" for mark in untidy):
        rows = [record.split(separator) for _, record in records]  # nothing to trim or unquote
    else:
        rows = [_split(record, separator) for _, record in records]
    shape = "one column" if separator == ONE_COLUMN else f"separated by {_SPOKEN.get(separator, shown(separator))}"
    grid = Grid(rows, [line for line, _ in records], f"{encoding}, {shape}", separator, '"' in text)
    grid.guessed_encoding = encoding if options.encoding is None and not encoding.startswith("UTF") else None
    if encoding == UNKNOWN:
        grid.warnings.append(f"the text is in {UNKNOWN}, so names and units may be garbled; set `encoding`")
    return grid


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Joins the lines of a quoted cell, without letting a stray quote swallow the file."""
    edge = re.escape(separator)
    opens, closes = re.compile(rf'(?:^|{edge}) ?"(?:[^"]|"")*+$'), re.compile(rf'(?:[^"]|"")*+"(?:{edge}|$)')
    at = 0
    while at < len(lines):
        first = last = at
        while (lines[first].count('"') % 2 and last == first and opens.search(lines[first])) or (
            last > first and lines[last].count('"') % 2 == 0
        ):
            ahead = range(last + 1, min(last + _MOST_LINES_IN_CELL, len(lines)))
            closing = next((index for index in ahead if '"' in lines[index]), None)
            if closing is None or not closes.match(lines[closing]):
                break
            last = closing
        yield first + 1, " ".join(lines[first : last + 1])
        at = last + 1


def _split(line: str, separator: str) -> list[str]:
    if separator == ONE_COLUMN:
        cell = line.strip()
        # `""` stays, since it is a missing value and not an empty row.
        return [cell[1:-1].strip() if len(cell) > 2 and cell[0] == cell[-1] == '"' else cell]
    if '"' in line:
        try:
            line = line.replace("\t", " ").strip() if separator == " " else line
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except (csv.Error, ValueError):
            pass
    return line.split() if separator == " " else list(map(str.strip, line.split(separator)))


def _find_separator(lines: list[str], options: ReadOptions) -> str:
    """Each line votes, with as many votes as the separator uncovers numbers and dates."""
    filled = [line for line in lines if line.strip()]
    sample = [filled[index][:2000] for index in spread(len(filled), 60)]
    votes: Counter[str] = Counter()
    for line in sample:
        for separator in (*_SEPARATORS, ONE_COLUMN, " "):
            cells = _split(line, separator)
            if (len(cells) > 1 or separator == ONE_COLUMN) and (values := sum(map(is_value, cells))):
                # A title such as "Loads 2024" is no vote for spaces.
                votes[separator] += values if separator != " " or values > 1 else 0
                break
    if not +votes:
        votes.update(separator for line in sample for separator in _SEPARATORS if separator in line)
    best = max(votes, key=lambda separator: votes[separator]) if +votes else ONE_COLUMN
    if best == "," and _commas_are_in_numbers(lines, options):
        return ONE_COLUMN
    if best == ONE_COLUMN:
        return _separator_within_values(lines)
    return best


def _first_value(lines: list[str]) -> tuple[int, str]:
    """The index of the first line that is one value, and the line that may name it."""
    first = next((index for index, line in enumerate(lines[:60]) if is_value(line.strip())), 0)
    return first, next((line.strip() for line in reversed(lines[:first]) if line.strip()), "")


def _separator_within_values(lines: list[str]) -> str:
    """`1 200` is one number, unless the header has two names."""
    first, header = _first_value(lines)
    cell = lines[first].strip()
    if "," in cell and is_number(cell) and re.search(r",\S", header):
        return ","
    if " " in cell and is_number(cell) and all(map(is_number, cell.split())) and len(header.split()) != 1:
        hint = f"""write {call_with('separator = "space"')} for several, or {call_with('separator = ";"')} for one"""
        raise Problem(f"{shown(cell)} may be one number or several columns", hint, first + 1)
    return ONE_COLUMN


def _commas_are_in_numbers(lines: list[str], options: ReadOptions) -> bool:
    """Whether lines such as `1,5` are one column. The header tells, if there is one."""
    first, header = _first_value(lines)
    if sum(map(is_value, _split(header, ","))) > 3:
        return False  # a lone number closes a table
    body: list[str] = []
    for line in map(str.strip, lines[first : first + 2000]):
        if is_number(line):
            body.append(line)
        elif not body or ("," in line and all(map(is_value, filter(None, _split(line, ","))))):
            return False
    if not body or (len(_split(header, ",")) > 1 and ", " not in header):
        return False
    if len(_split(header, ",")) == 1 and header:
        return True
    if options.decimal == "," or any("," not in line for line in body):
        return True
    one = 'separator = ";"' if any("." in line for line in body) else 'decimal = ","'
    hint = f"""write {call_with(one)} for one number, or {call_with('separator = ","')} for columns"""
    raise Problem(f"{shown(body[0])} may be one number or several columns", hint, first + 1)
