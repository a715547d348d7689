"""The values that a MATPOWER case file writes out. The file is a program, but nothing in it is run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from hubdsl.errors import Fault, Place, Source

_TEXT = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_TOKEN = re.compile(rf"{_TEXT}|[%#][^\n]*|\.\.\.[^\n]*\n?|[^'\"%#\[\]{{}}();,\n.]+|.", re.DOTALL)
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.DOTALL | re.MULTILINE)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?|[Ii]nf)", re.ASCII)
_HARMLESS = re.compile(r"define_constants|end|endfunction|\[[\w\s,~]*\]\s*=\s*idx_(bus|brch|gen|cost|dcline)")
_MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")
_SAVE_HINT = "in MATPOWER, savecase('plain', loadcase('FILE')) writes the case out as plain numbers"

# MATPOWER's distribution cases are written in ohm and kW, and end with these very statements.
_VOLTAGE_BASE, _POWER_BASE = "Vbase=mpc.bus(1,BASE_KV)*1e3", "Sbase=mpc.baseMVA*1e6"
_FROM_OHM = "mpc.branch(:,[BR_R,BR_X])=mpc.branch(:,[BR_R,BR_X])/(Vbase^2/Sbase)"
_FROM_KW = "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3"


@dataclass
class Row:
    """`row[3]` is its third number, as MATPOWER's manual counts."""

    numbers: list[float]
    place: Place

    def __getitem__(self, column: int) -> float:
        if column > len(self.numbers):
            raise self.error(f"this row has {len(self.numbers)} columns, but needs {column}")
        return self.numbers[column - 1]

    def error(self, message: str) -> Exception:
        return Fault(message, place=self.place).as_error()


@dataclass
class Case:
    matrices: dict[str, list[Row]] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    conversions: list[str] = field(default_factory=list)


def read_case(source: Source) -> Case:
    case, variable, bases = Case(), "mpc", {}
    for statement, line in _statements(source):
        place = Place(source, line)
        plain = re.sub(r"\s+", "", re.sub(r"(?<=\w)\s+(?=\w)", ",", statement))
        assigned = re.fullmatch(rf"{variable}\.([\w.]+)\s*=\s*(.*)", statement, re.DOTALL)
        if header := re.fullmatch(r"function\s+\[?(\w+)\]?\s*=\s*\w+\s*(\(\s*\))?", statement):
            variable = header[1]
        elif statement.startswith("function"):
            raise Fault("this is no case of MATPOWER's format 2", _SAVE_HINT, place).as_error()
        elif assigned and assigned[1] in _MATRICES:
            case.matrices[assigned[1]] = _matrix(assigned[2], place)
        elif assigned and assigned[1] in ("version", "bus_name"):
            case.texts[assigned[1]] = [text[1:-1].replace("''", "'") for text in re.findall(_TEXT, assigned[2])]
        elif assigned:
            case.others.append(assigned[1])
        elif plain == _VOLTAGE_BASE and case.matrices.get("bus"):
            bases["kV"] = case.matrices["bus"][0][10]
        elif plain == _POWER_BASE and case.matrices.get("baseMVA"):
            bases["MVA"] = case.matrices["baseMVA"][0][1]
        elif plain == _FROM_OHM and len(bases) == 2 and all(bases.values()) and "branch" in case.matrices:
            _divide(case.matrices["branch"], bases["kV"] ** 2 / bases["MVA"])
            case.conversions.append("impedances from ohm")
        elif plain == _FROM_KW and "bus" in case.matrices:
            _divide(case.matrices["bus"], 1000)
            case.conversions.append("loads from kW")
        elif not _HARMLESS.fullmatch(statement):
            raise Fault("this statement may change the case, and no code is run", _SAVE_HINT, place).as_error()
    return case


def _divide(rows: list[Row], divisor: float) -> None:
    """Both conversions concern the third and fourth column."""
    for row in rows:
        row.numbers[2:4] = row[3] / divisor, row[4] / divisor


def _statements(source: Source) -> Iterator[tuple[str, int]]:
    """Each without its comments, and the line where it begins. A form feed stands for a continued line's end."""
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), source.text)
    pieces: list[str] = []
    depth, line, first = 0, 1, 1
    for token in _TOKEN.findall(text + "\n"):
        if depth <= 0 and token in (";", ",", "\n"):
            if statement := "".join(pieces).strip():
                yield statement, first
            pieces, first = [], line + (token == "\n")
        elif token.startswith("..."):
            pieces.append("\f")
        elif token[0] not in "%#":
            depth += (token in ("[", "{", "(")) - (token in ("]", "}", ")"))
            pieces.append(token)
        line += token.endswith("\n")
    if pieces:
        raise Fault("a bracket of this statement is never closed", place=Place(source, first)).as_error()


def _matrix(text: str, start: Place) -> list[Row]:
    rows: list[Row] = []
    line = start.line
    for written in (text[1:-1] if text[:1] + text[-1:] == "[]" else text).split("\n"):
        place = Place(start.source, line)
        for cells in filter(None, (part.replace(",", " ").split() for part in written.split(";"))):
            if stray := next((cell for cell in cells if not _NUMBER.fullmatch(cell)), None):
                raise Fault(f"`{stray[:40]}` is no plain number, and no code is run", _SAVE_HINT, place).as_error()
            rows.append(Row([float(cell.lower().replace("d", "e")) for cell in cells], place))
            if len(cells) != len(rows[0].numbers):
                raise rows[-1].error(f"this row has {len(cells)} columns, but the first has {len(rows[0].numbers)}")
        line += 1 + written.count("\f")
    return rows
