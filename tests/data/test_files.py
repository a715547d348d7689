import dataclasses
import os
import random
import sys
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta

import pytest

from hubdsl.data import OPTIONS, DataFiles, ReadOptions, limits
from hubdsl.errors import Fault


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = pytest.importorskip("openpyxl").Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "f.xlsx")
        return tmp_path / "f.xlsx"

    return save


def test_workbook(values, workbook):
    day = datetime(2024, 1, 5)
    rows = [["Meter"], [], ["date", "time", "load"], [day, time(23), 1.234], [day, timedelta(hours=24), "2,5"]]
    assert values(workbook(notes=[["Read me"]], data=rows), "load", 2, "2024-01-05 22:00") == [1.234, 2.5]


def test_sheets(values, refusal, workbook):
    path = workbook(north=[["load"], [1]], south=[["load"], [2]])
    assert 'sheet = "north"' in refusal(path, "load", 1)
    assert values(path, "load", 1, sheet="South") == [2]


def test_parquet(values, tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    stamps = [datetime(2024, 1, 5, hour, tzinfo=UTC) for hour in range(3)]
    parquet.write_table(arrow.table({"v": [1.234, None, 3.234], "site": ["a"] * 3, "at": stamps}), tmp_path / "f")
    assert values(tmp_path / "f", None, 3, "2024-01-05 01:00", "Europe/Berlin", fill="linear") == [
        1.234,
        2.234,
        3.234,
    ]


@pytest.mark.parametrize(("package", "raw"), [("openpyxl", b"PK\x03\x04"), ("pyarrow", b"PAR1\0")])
def test_damaged_files_and_missing_extras(refusal, monkeypatch, package, raw):
    pytest.importorskip(package)
    assert "damaged" in refusal(raw)
    monkeypatch.setitem(sys.modules, package, None)
    assert f'pip install "{package}' in refusal(raw)


def test_table(saved):
    text = "Pipes\n\nfrom;to;Length [m];note\n007;b;1.200,5;\n12;c;;old\nTotal;;1.200,5;\n"
    table = DataFiles().table(saved(text), ReadOptions())
    assert (table.names, table.units) == (["from", "to", "Length", "note"], [None, None, "m", None])
    assert table.rows == [["007", "b", 1200.5, None], ["12", "c", None, "old"]]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("from,to\na,b\nc,d\n", [["a", "b"], ["c", "d"]]),
        ("name,length\n,m\na,1\n", [["a", 1]]),
        ("name,length\na,\nb,2\nc,\n", [["a", None], ["b", 2], ["c", None]]),
        ("from,to,length\n1,2,5\n2,plant,6\n3,4,7\n", [[1, "2", 5], [2, "plant", 6], [3, "4", 7]]),
    ],
)
def test_table_keeps_every_row(saved, text, rows):
    assert DataFiles().table(saved(text), ReadOptions()).rows == rows


def test_a_word_among_the_numbers_of_a_table(saved):
    with pytest.raises(Fault, match="row 2: `about 1.5`"):
        DataFiles().table(saved("name,length [m]\na,about 1.5\nb,2\nc,3\n"), ReadOptions())


def test_each_file_is_parsed_once(saved, horizon_of):
    files, path = DataFiles(), saved("a,b\n1,2\n")
    files.series(path, "a", horizon_of(1), ReadOptions())
    path.unlink()
    assert files.series(path, "b", horizon_of(1), ReadOptions(fill=0)).mean.tolist() == [2]
    assert files.paths == [path]


def test_paths_that_are_no_files(refusal, saved, tmp_path):
    assert "did you mean `f.csv`?" in refusal(saved("1").with_name("ff.csv"))
    assert "a folder" in refusal(tmp_path)
    assert "cannot be opened" in refusal(tmp_path / "a\0b")
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        assert "a pipe" in refusal(tmp_path / "pipe")


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS"])
def test_limits(refusal, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    assert "more than 2 " in refusal("a,b,c\n" + "1,2,3\n" * 3, "a")


def test_a_workbook_that_unpacks_too_far(refusal, monkeypatch, tmp_path):
    pytest.importorskip("openpyxl")
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "f.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    assert "when unpacked" in refusal(tmp_path / "f.xlsx")


def test_every_option_is_described():
    assert list(OPTIONS) == [field.name for field in dataclasses.fields(ReadOptions)]


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_options_are_checked(refusal, name, value):
    assert f"`{name}` cannot be" in refusal("1\n2\n3\n", **{name: value})


@pytest.mark.parametrize("options", [{"timezone": "../x"}, {"timezone": "Europe"}, {"encoding": "zlib"}])
def test_unknown_names(refusal, options):
    assert "there is no" in refusal("1\n2\n3\n", **options)


def test_mangled_files_give_only_faults(read):
    pick = random.Random(1)
    for _ in range(300):
        raw = bytearray(b"Title\ndate;time;v [kW]\n27.10.2024;01:00;1,5\n27.10.2024;02:00;2\n27.10.2024;02:00;3\n")
        for _ in range(pick.randint(1, 4)):
            at = pick.randrange(len(raw))
            raw[at : at + pick.randint(0, 6)] = pick.choices(b'0123456789;,.:-"\n \xe4', k=pick.randint(0, 2))
        with suppress(Fault):
            assert read(bytes(raw), "v", 3, "2024-10-27 01:00", "Europe/Berlin").mean.shape == (3,)
