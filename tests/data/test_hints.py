"""Each hint that proposes an option or a spelling is provoked, followed to the letter, and must give the known value."""

import ast
import json
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest

import hubdsl
from hubdsl.data import OPTIONS

PACKAGE = Path(hubdsl.__file__).parent
SOURCES = [*sorted((PACKAGE / "data").rglob("*.py")), PACKAGE / "interpreter" / "files.py"]
SETTING = rf"\b(?:{'|'.join(OPTIONS)}) = "
DAY = 'start = "2025-03-01", '


@dataclass
class Case:
    """`follow` has a part of the proposal that the user takes, for each hint in turn. `kw` is worked out by hand."""

    content: object
    follow: list[str]
    kw: list[float]
    arguments: str = ', "v"'
    horizon: str = ""
    after: str = "kW"


def rows(*lines, day="2025-03-01 ", header="time,v"):
    return "\n".join([header, *(day + line for line in lines), ""])


def two_sheets(path):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, value in (("north", 4), ("south", 7)):
        sheet = book.create_sheet(title)
        sheet.append(["v"])
        sheet.append([value])
    book.save(path)


def two_files(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("north.csv", "v\n4\n")
        archive.writestr("south.csv", "v\n7\n")


def day_rows(labels, *days):
    return "\n".join(",".join(map(str, row)) for row in [["date", *labels], *days])


TIMES = ["2025-03-01T00:00", "2025-03-01T01:00"]
HOURS = rows("00:00,5", "01:00,3", "02:00,4")
COUNTER = rows("00:00,900", "01:00,901", "02:00,903", "03:00,906")
CASES = {
    "misspelt column": Case("heat,cold\n1,2\n", ["heat"], [1], ', "haet"'),
    "several columns": Case("heat,cold\n1,2\n", ["cold"], [2], ""),
    "sunshine at night": Case(
        rows(
            *(f"{1 + n // 24} {n % 24:02}:00,{int(17 <= n % 24 < 21)}" for n in range(48)),
            day="2025-03-0",
            header="time,GHI",
        ),
        ['timezone = "UTC"'],
        [0] * 10 + [1] * 4 + [0] * 10,
        ', "GHI"',
        'start = "2025-03-01", timezone = "America/Phoenix", ',
    ),
    "several sheets": Case(two_sheets, ['sheet = "north"'], [4]),
    "long table": Case(
        rows("00:00,out,0", "00:00,in,5", "01:00,out,1", "01:00,in,3", header="time,way,v"),
        ['only = ["way", "in"]'],
        [5, 3],
    ),
    "several files": Case(two_files, ['sheet = "north.csv"'], [4]),
    "several tables": Case(
        json.dumps({side: {"time": TIMES, "v": [v, 1]} for side, v in (("north", 4), ("south", 7))}),
        ['sheet = "north"'],
        [4, 1],
    ),
    "unknown zone": Case(
        json.dumps({"timezone": "Home/Town", "hourly": {"time": TIMES, "v": [4, 1]}}),
        ['timezone = "+01:00"'],
        [4, 1],
        horizon='start = "2025-02-28 23:00", timezone = "UTC", ',
    ),
    "a day of 25 hours": Case(
        day_rows([f"H{hour}" for hour in range(1, 26)], ["2025-10-25", *[1] * 24, ""], ["2025-10-26", *[2, 3] * 12, 4]),
        ['timezone = "Europe/Berlin"'],
        [1] * 24 + [2, 3] * 12 + [4],
        "",
    ),
    "the total of one of two meters": Case(
        rows(
            *(f"0{h}:00,{name},{level + k * h}" for h in range(4) for name, level, k in (("a", 900, 2), ("b", 50, 1))),
            header="time,meter,v",
        ),
        ['only = ["meter", "a"]', "running_total = true"],
        [2, 2, 2],
        after="kWh",
    ),
    "two meters at different times": Case(
        rows(
            *(f"0{h}:00,a,{900 + 2 * h}" for h in range(5)),
            *(f"0{h}:17,b,{50 + h}" for h in range(5)),
            header="time,meter,v",
        ),
        ['only = ["meter", "a"]'],
        [2, 2, 2],
        ', "v", running_total = true',
        after="kWh",
    ),
    "a gas day": Case(
        day_rows(
            [f"{hour % 24:02}:00" for hour in range(6, 30)], *([f"2025-03-0{day}", *[1, 2, 3] * 8] for day in (1, 2))
        ),
        ['stamps = "end"'],
        [2, 3, 1],
        "",
        'start = "2025-03-01 06:00", ',
    ),
    "decimal comma": Case("n;v\n5;1,250\n7;2,500\n", ['decimal = ","'], [1.25, 2.5]),
    "thousands": Case("n;v\n5;1,250\n7;2,500\n", ['decimal = "."'], [1250, 2500]),
    "wrong decimal": Case("n;v\n5;1,5\n7;2,5\n", ['decimal = ","'], [1.5, 2.5], ', "v", decimal = "."'),
    "blanks between columns": Case("1 200\n2 300\n", ['separator = "space"'], [200, 300], ", 2"),
    "blanks in numbers": Case("1 200\n2 300\n", ['separator = ";"'], [1200, 2300], ""),
    "commas between columns": Case("1,5\n2,7\n", ['separator = ","'], [5, 7], ", 2"),
    "commas in numbers": Case("1,5\n2,7\n", ['decimal = ","'], [1.5, 2.7], ""),
    "odd separator": Case("name~v\na~5\nb~7\n", ['separator = "~"'], [5, 7], ""),
    "numbers as names": Case("2024,2025\n1.5,2.5\n", ["header = 1"], [2.5], ', "2025"'),
    "code page": Case("v,имя\n5,я\n".encode("cp1251"), ['encoding = "windows-1251"'], [5], ', "v", encoding = "utf-8"'),
    "garbled names": Case("n,a电b\n1,5\n".encode("gbk"), ['encoding = "gbk"'], [5], ', "a电b"'),
    "day first": Case(
        "time,v\n01/02/2025 00:00,5\n01/02/2025 01:00,3\n", ['dates = "dmy"'], [5, 3], horizon='start = "2025-02-01", '
    ),
    "month first": Case(
        "time,v\n01/02/2025 00:00,5\n01/02/2025 01:00,3\n", ['dates = "mdy"'], [5, 3], horizon='start = "2025-01-02", '
    ),
    "unreadable stamps": Case("time,v\nfirst,5\nsecond,3\n", ["time = false"], [5, 3], horizon=DAY),
    "ends": Case(rows("01:00,5", "02:00,3", "03:00,4"), ['stamps = "end"'], [5, 3, 4], horizon=DAY),
    "starts that look like ends": Case(
        rows(*(f"{hour:02}:00,{hour % 3 + 1}" for hour in range(1, 24))) + "2025-03-02 00:00,1\n",
        ['stamps = "start"'],
        [3, 1],
        horizon='start = "2025-03-01 02:00", ',
    ),
    "names far above": Case("time,v\n\n" + rows("00:00,5", "01:00,3", header="local,net"), ["header = 1"], [5, 3]),
    "middles": Case(
        rows("00:30,5", "01:30,3", "02:30,4"), ['stamps = "middle"'], [3], horizon='start = "2025-03-01 01:00", '
    ),
    "another year": Case(HOURS, ["typical_year = true"], [5, 3], horizon='start = "2023-03-01", '),
    "longer rows": Case("v\n5\n3\n", ["step = "], [5, 5, 3, 3]),
    "empty cell": Case(rows("00:00,5", "01:00,", "02:00,3"), ['fill = "linear"'], [5, 4, 3]),
    "nothing to fill from": Case(rows("00:00,", "01:00,2", "02:00,3"), ['fill = "linear"', "fill = 0"], [0, 2, 3]),
    "two hints in turn": Case(
        rows("01:00,5", "02:00,", "03:00,3"), ['stamps = "end"', 'fill = "linear"'], [5, 4, 3], horizon=DAY
    ),
    "a repeated row": Case(rows("00:00,5", "01:00,3", "01:00,3", "02:00,4"), ['duplicates = "first"'], [5, 3, 4]),
    "values that hold": Case(
        rows("00:00,8", "01:00,4", "01:30,2", "02:00,6", "03:00,1", "04:00,1", "05:00,1"), ["step = "], [8, 3, 6]
    ),
    "hours, then quarters": Case(
        rows("00:00,8", "01:00,4", "02:00,6", "03:00,2", "03:15,2", "03:30,6", "03:45,6", "04:00,1"),
        ['fill = "previous"'],
        [8, 4, 6, 4],
    ),
    "leap day": Case(
        rows("27,1", "28,2", day="2023-02-") + "2023-03-01,3\n",
        ['fill = "previous_day"'],
        [2],
        ', "v", typical_year = true',
        'start = "2024-02-29", ',
    ),
    "the clocks go back": Case(
        rows("01:00,5", "02:00,3", "02:00,4", "03:00,2", day="2025-10-26 "),
        ['timezone = "Europe/Berlin"'],
        [5, 3, 4, 2],
    ),
    "the clocks go forward in America": Case(
        rows("00:00,5", "01:00,3", "03:00,4", "04:00,2", day="2025-03-09 "),
        ['timezone = "America/New_York"'],
        [5, 3, 4, 2],
    ),
    "values that hold for odd times": Case(
        rows("00:00,8", "01:00,4", "01:40,1", "02:00,6", "03:00,1", "04:00,1", "05:00,1"), ["step = "], [8, 3, 6]
    ),
    "no summer time": Case(
        rows("01:00,5", "02:00,3", "03:00,4", day="2025-03-30 "),
        ['timezone = "+01:00"'],
        [5, 3, 4],
        horizon='start = "2025-03-30 01:00", timezone = "Europe/Berlin", ',
    ),
    "some offsets": Case(rows("00:00+01:00,5", "01:00,3", "02:00,4"), ['timezone = "Europe/Berlin"'], [5, 3, 4]),
    "cells are right": Case("v [kW]\n2 MW\n1 MW\n", ['unit = "MW"'], [2000, 1000], after=""),
    "header is right": Case("v [kW]\n2 MW\n1 MW\n", ['unit = "kW"'], [2, 1], after=""),
    "percent": Case("v %\n45\n20\n", ['unit = "%"'], [45, 20], after="* 100 kW"),
    "no percent": Case("v %\n0.45\n0.2\n", ["unit = false"], [45, 20], after="* 100 kW"),
    "unknown unit": Case("v [north]\n4\n2\n", ["unit = false"], [4, 2]),
    "a total": Case(COUNTER, ["running_total = true"], [1, 2, 3], after="kWh"),
    "no total": Case(COUNTER, ["running_total = false"], [900, 901, 903], after="kWh"),
    "a total at odd times": Case(
        rows("00:00,900", "01:00,902", "01:20,903", "02:00,905", "03:00,906"),
        ["running_total = true"],
        [2, 3, 1],
        after="kWh",
    ),
    "a young total with a gap": Case(
        rows(*(f"0{hour}:00,{2 * hour}" for hour in (0, 1, 3, 4, 5, 6, 7))),
        ["running_total = true"],
        [2, 2, 2],
        after="kWh",
    ),
    "a total read twice": Case(
        rows("00:00,900", "01:00,901", "01:00,902", "02:00,903"),
        ['duplicates = "last"'],
        [2, 1],
        ', "v", running_total = true',
        after="kWh",
    ),
}


def attempt(case, call, folder):
    """The hub, if there is one, and all that is said about it."""
    (folder / "m.hub").write_text(
        f"""horizon {{ {case.horizon}length = {len(case.kw)} h }}
        carrier e
        market grid: e {{ buy_price = 1 EUR/kWh }}
        demand site: e {{ profile = {call} {case.after} }}""",
        encoding="utf-8",
    )
    try:
        hub = hubdsl.load(folder / "m.hub")
    except hubdsl.HubError as error:
        return None, "\n".join(f"{found.message}\n{found.hint}" for found in error.diagnostics)
    return hub, "\n".join(f"{found.message}\n{found.hint}" for found in hub.check())


def followed(call, said, choice):
    """The call after the user has done what the hint says: paste a call, add an option, or name the column."""
    for proposal in re.findall(r"`([^`]*)`", said):
        if choice in proposal and proposal.startswith("csv("):
            return proposal
        if choice in proposal and re.match(SETTING, proposal):
            return f"{call[:-1]}, {proposal})"
    assert re.search(rf'did you mean `{choice}`|name one of them: .*"{choice}"', said), said
    return f'csv("data/f.csv", "{choice}")'


@pytest.mark.parametrize("name", CASES)
def test_a_hint_leads_to_the_right_value(name, tmp_path):
    case, path = CASES[name], tmp_path / "data" / "f.csv"
    path.parent.mkdir()
    if callable(case.content):
        case.content(path)
    else:
        path.write_bytes(case.content.encode() if isinstance(case.content, str) else case.content)
    call = f'csv("data/f.csv"{case.arguments})'
    for choice in case.follow:
        call = followed(call, attempt(case, call, tmp_path)[1], choice)
    hub, said = attempt(case, call, tmp_path)
    assert hub is not None, said
    assert hub.solve().series["site.served"].tolist() == pytest.approx(case.kw)


def test_a_hint_for_a_table_calls_table(tmp_path):
    (tmp_path / "t.csv").write_text("name;size\na;1,250\n")
    (tmp_path / "m.hub").write_text('horizon { length = 1 h }\nparam things = table("t.csv")')
    with pytest.raises(hubdsl.HubError, match=r'`table\("t.csv", decimal = ","\)` for 1.250'):
        hubdsl.load(tmp_path / "m.hub")


def proposals(path):
    """The settings in a module's texts, with `*` for what is filled in when the hint is given."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
            for setting in re.findall(rf'({SETTING}(?:"[^"]*"?|\w*))', node.value):
                yield f"{setting}*" if setting.endswith(" ") or setting.count('"') == 1 else setting


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_every_setting_that_a_hint_proposes_has_a_case(path):
    choices = [choice for case in CASES.values() for choice in case.follow]
    untried = {wanted for wanted in proposals(path) if not any(c.startswith(wanted.rstrip("*")) for c in choices)}
    assert not untried, "add a case that provokes the hint and follows it"
