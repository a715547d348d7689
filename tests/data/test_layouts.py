"""Long tables, rows of days and archives. The layouts are providers'; every value is invented."""

import gzip
import io
import re
import zipfile
from datetime import date, time

import pytest

import hubdsl
from hubdsl.data import DataFiles, ReadOptions, limits

DAY = {"steps": 24, "start": "2025-01-15"}
HOURS = [f"{hour:02}:00" for hour in range(25)]
HALVES = [f"{half // 2:02}:{half % 2 * 30:02}" for half in range(49)]
QUARTERS = [f"{quarter // 4:02}:{quarter % 4 * 15:02}" for quarter in range(97)]
NUMBERED = [f"H{hour}" for hour in range(1, 26)]
LONG = "meter,Read Value,Read Type,time\n" + "".join(
    f"{meter},{meter * 100 + base + hour},{kind},2025-01-15 0{hour}:00\n"
    for hour in range(3)
    for meter in (1, 2)
    for kind, base in (("Active Import (kW)", 10), ("Active Export (kW)", 20))
)


def table(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def counting(first, last):
    return list(range(first, last + 1))


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_a_filter_keeps_one_series_and_its_unit(read):
    column = read(LONG, "Read Value", only=("Read Type", "active import", "meter", 2))
    assert (column.mean.tolist(), column.unit) == ([210, 211, 212], "kW")


def test_each_hint_for_a_long_table_leads_to_its_series(refusal, values):
    text = refusal(LONG, "Read Value")
    assert "4 series, told apart by column `Read Type` and column `meter`" in text
    assert "duplicates" not in text
    choices = [tuple(re.findall('"(.*?)"', each)) for each in re.findall(r"only = \[(.*?)\]", text)]
    assert [values(LONG, "Read Value", only=only)[0] for only in choices] == [120, 220, 110, 210]
    assert '["meter", 1, "Read Type", ' in refusal(LONG, "Read Value", only=("meter", 1))


def test_merged_series_get_a_warning(read):
    assert "told apart by" in read(LONG, "Read Value", duplicates="mean").warnings[0]


@pytest.mark.parametrize(
    ("only", "said"),
    [(("Read Type", "Active"), "several values"), (("meter", "3"), "no row of"), (("meter",), "`only` cannot be")],
)
def test_bad_filters(refusal, only, said):
    assert said in refusal(LONG, "Read Value", only=only)


def test_a_table_of_things_is_filtered(saved):
    found = DataFiles().table(saved("name,zone,size\na,N,1\nb,S,2\nc,N,3\n"), ReadOptions(only=("zone", "N")))
    assert found.rows == [["a", "N", 1], ["c", "N", 3]]


def test_a_model_filters_series_and_scenarios(tmp_path):
    rows = [(f"2025-01-15 0{hour}:00", zone, size, 3 * size) for hour in (0, 1) for zone, size in (("N", 1), ("S", 5))]
    (tmp_path / "f.csv").write_text(table(("time", "zone", "low", "high"), *rows))
    (tmp_path / "m.hub").write_text(
        'horizon { start = "2025-01-15", length = 2 h }\ncarrier electricity\n'
        "market grid: electricity { buy_price = 1 EUR/kWh }\n"
        'demand a: electricity { profile = csv("f.csv", "low", only = ["zone", "N"]) kW }\n'
        'param load = scenarios("f.csv", only = ["zone", "S"]) kW\ndemand b: electricity { profile = load }\n'
    )
    assert hubdsl.load(tmp_path / "m.hub").solve().metrics["cost"] == pytest.approx(2 * (1 + 10))


@pytest.mark.parametrize(
    "labels",
    [
        HOURS[:24],
        HOURS[1:],
        [*HOURS[1:24], "00:00"],
        [*HOURS[1:24], "23:59"],
        [f"{a}-{b}" for a, b in zip(HOURS, HOURS[1:], strict=False)],
        [f"{hour % 12 or 12}:00 {'AM' if hour < 12 else 'PM'}" for hour in range(24)],
        [f"{hour % 12 or 12} {'am' if hour < 12 else 'pm'}" for hour in range(24)],
        [f"Hour Ending {hour}" for hour in range(1, 25)],
        [f"{hour:02}00" for hour in range(1, 25)],
        [f"{hour}-{hour + 1}" for hour in range(24)],
        NUMBERED[:24],
        counting(1, 24),
        counting(0, 23),
    ],
    ids=lambda labels: f"{labels[0]}..{labels[-1]}",
)
def test_labels_of_hours(values, labels):
    days = [(7001, f"{day}/01/2025", *counting(100 * day, 100 * day + 23), 9999) for day in (16, 15, 14)]
    text = "Usage of one site\n\n" + table(("Meter", "Date", *labels, "Total"), *days)
    assert values(text, **DAY) == counting(1500, 1523)


def test_half_hours_of_several_channels(read, refusal):
    """As the British supplier IMServ sends them, with a flag beside each value."""
    labels = [cell for label in HALVES[:48] for cell in (label, f"{label} Flag")]
    kinds = (("AI", "kWh", 1), ("AE", "kVA", 5))
    rows = [
        (77, kind, unit, f"{day}/01/25", *[size, "A", size + 1, "A"] * 24)
        for day in (15, 16)
        for kind, unit, size in kinds
    ]
    text = table(("Meter Number", "Data Type", "Units", "Reading Date", *labels), *rows)
    assert "told apart by column `Data Type`" in refusal(text, **DAY, dates="dmy")
    column = read(text, **DAY, only=("Data Type", "AI"), dates="dmy")
    assert (column.rate.tolist(), column.unit) == ([3] * 24, "kWh")


def test_options_apply_to_rows_of_days(values, refusal):
    text = table(("Datum", *HOURS[:24], "Summe"), ("15.01.2025", "0,5", "", *["2,5"] * 22, "55,5"), separator=";")
    assert "row 2" in refusal(text, **DAY)
    assert values(text, fill="linear") == values(text, fill="linear", time=False) == [0.5, 1.5, 2.5]
    assert values(text, fill=0, stamps="end", start="2025-01-15") == [0, 2.5, 2.5]
    assert values(text, fill=0, timezone="UTC", start="2025-01-15 01:00", zone="Europe/Berlin") == [0.5, 0, 2.5]
    text += table(*((f"{day}.01.2025", *[1] * 24, 24) for day in (16, 17)), separator=";")
    assert values(text, "Summe", steps=1, minutes=1440) == [55.5]
    assert "leave the column out" in refusal(text, "Verbrauch")


def test_a_day_that_starts_at_six_needs_stamps(values, refusal):
    text = table(("Date", *HOURS[6:24], *HOURS[:6]), ("2025-01-15", *counting(1, 24)))
    assert "starts or ends" in refusal(text)
    assert values(text, stamps="start", start="2025-01-15 23:00") == [18, 19, 20]


TWICE = [*HOURS[:2], "02:00 A", "02:00 B", *HOURS[3:24]]


@pytest.mark.parametrize(
    ("labels", "day", "cells"),
    [
        (NUMBERED, "03-30", [*counting(1, 23), "", ""]),
        (NUMBERED, "03-30", [1, 2, "", *counting(3, 23), 0]),
        (HOURS[:24], "03-30", [1, 2, "-", *counting(3, 23)]),
        (HOURS[1:], "03-30", [1, "", *counting(2, 23)]),
        (NUMBERED[:24], "03-30", counting(1, 23)),
        (TWICE, "03-30", [1, 2, "", "", *counting(3, 23)]),
        (NUMBERED, "10-26", counting(1, 25)),
        (NUMBERED[:24], "10-26", counting(1, 25)),
        (TWICE, "10-26", counting(1, 25)),
        ([*HOURS[:24], "02:00"], "10-26", [1, 2, 3, *counting(5, 25), 4]),
    ],
)
def test_days_of_23_and_25_hours(values, labels, day, cells):
    hours, following = (23, "03-31") if day == "03-30" else (25, "10-27")
    ordinary = counting(hours + 1, hours + 24)
    if len(labels) == 25:
        ordinary.insert(3 if labels is TWICE else 24, "")
    text = table(("Date", *labels, "Total"), (f"2025-{day}", *cells, 999), (f"2025-{following}", *ordinary, 999))
    assert values(text, steps=hours + 24, start=f"2025-{day}", zone="Europe/Berlin") == counting(1, hours + 24)


@pytest.mark.parametrize(
    "labels", [[*HOURS[1:], "25:00"], [*HALVES[1:], "24:30", "25:00"], [*HOURS[:24], "24:00"]], ids=len
)
def test_times_that_run_on_to_25(values, refusal, labels):
    count = len(labels)
    text = table(("Date", *labels), ("2025-10-26", *counting(1, count)))
    when = {"start": "2025-10-26", "minutes": 25 * 60 // count}
    assert values(text, steps=count, zone="Europe/Berlin", **when) == counting(1, count)
    assert "has values for a 25th hour" in refusal(text, **when)


def test_a_value_under_an_unknown_label_gets_a_warning(read):
    days = [(f"2025-10-{day}", *counting(1, 24), 77 if day == 26 else "", 300) for day in (25, 26, 27)]
    found = read(table(("Date", *HOURS[1:], "Extra", "Total"), *days), start="2025-10-26")
    assert found.warnings == ["f.csv: `77` in row 3 is left out, since column `Extra` names no part of a day"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,month,hour", "2025,1,{}"),
        ("year,month,dom,hour", "2025,1,15,{}"),
        ("year,month,day,hour", "2025,1,Wed,{}"),
        ("year,month,day,hour", "2025,Jan,15,{}"),
        ("year,month,time", "2025,1,0{}:00"),
    ],
)
def test_parts_of_a_date_that_make_no_date(read, header, row):
    text = f"{header},v\n" + "".join(f"{row.format(hour)},{hour + 5}\n" for hour in range(4))
    found = read(text, "v", start="2025-01-15")
    assert found.mean.tolist() == [5, 6, 7]
    assert "not placed by their dates" in found.warnings[0]
    assert read(text, "v", start="2025-01-15", time=False).warnings == []


def test_a_hundred_quarter_hours(values, refusal):
    text = table(("Date", *QUARTERS[1:]), ("2025-10-26", *counting(1, 100)))
    assert values(text, steps=100, minutes=15, start="2025-10-26", zone="Europe/Berlin") == counting(1, 100)
    assert "25th hour" in refusal(text)


def test_a_short_day_does_not_take_its_total_for_a_value(refusal):
    text = table(("Date", *NUMBERED[:24], "Total"), ("2025-01-15", *counting(1, 23), 276))
    assert "is empty" in refusal(text, **DAY)


def test_numbered_things_are_no_hours(refusal):
    text = table(("Date", *(f"house{n}" for n in range(1, 25))), ("2025-01-15", *counting(1, 24)))
    assert "several columns hold values" in refusal(text)


def test_days_in_a_workbook(values, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Day", *(time(hour) for hour in range(24))])
    book.active.append([date(2025, 1, 15), *counting(1, 24)])
    book.save(tmp_path / "f.xlsx")
    assert values(zipped(book=(tmp_path / "f.xlsx").read_bytes()), **DAY, sheet="Sheet") == counting(1, 24)


def test_nem12(read, refusal):
    """AEMO's format for meters keeps standard time, so Sydney's summer day begins at 23:00 of the day before."""
    rows = [(100, "NEM12", 202501170000, "A", "B")]
    for channel, base in (("E1", 0), ("B1", 500)):
        rows.append((200, "N000000001", "E1B1", 1, channel, "N1", "M1", "KWH", 30, ""))
        rows += [(300, 20250114 + day, *counting(base + 48 * day, base + 48 * day + 47), "A", "", "") for day in (0, 1)]
    text, when = table(*rows, [900]), {"start": "2025-01-15", "zone": "Australia/Sydney", "minutes": 30}
    assert "column `channel`" in refusal(text, **when)
    column = read(text, only=("channel", "E1"), **when)
    assert (column.mean.tolist(), column.unit) == ([46, 47, 48], "kWh")
    untidy = "My meter\n" + text.replace(",", ", ")
    assert read(untidy, only=("channel", "E1"), **when).mean.tolist() == [46, 47, 48]


def test_days_under_a_comment(values):
    """As the Irish supplier Energia sends them."""
    text = "#MPRN: 10000000000\n" + table(("Date", *HALVES[:48]), ("2025-01-15", *counting(1, 48)))
    assert values(text, start="2025-01-15", zone="Europe/Dublin") == [1.5, 3.5, 5.5]


@pytest.mark.parametrize(
    ("name", "stamps"),
    [("HourUTC", [45672 + hour / 24 for hour in range(4)]), ("unix_seconds", range(1736899200, 1736913600, 3600))],
)
def test_even_numbers_under_any_name_of_time_are_stamps(values, name, stamps):
    text = table((name, "v"), *zip(stamps, counting(1, 4), strict=True))
    assert values(text, "v", start="2025-01-15 02:00", zone="Europe/Berlin") == [2, 3, 4]


@pytest.mark.parametrize("text", ["Use (K Wh)\n1\n", "COST,UNITS,USE\n$0.07,kWh,1\n"])
def test_units_of_rewritten_downloads(read, text):
    assert read(text, "Use", steps=1).unit == "kWh"


def test_archives(values, refusal, monkeypatch):
    text = "load\n1\n2\n3\n"
    assert values(gzip.compress(text.encode())) == [1, 2, 3]
    assert values(zipped(**{"data/a.csv": text, "__MACOSX/._a.csv": "x", "README.txt": "x"})) == [1, 2, 3]
    two = zipped(**{"a.csv": text, "b.csv": "load\n4\n5\n6\n"})
    assert 'sheet = "a.csv"' in refusal(two)
    assert values(two, sheet="b.csv") == [4, 5, 6]
    assert "damaged" in refusal(gzip.compress(text.encode())[:-6])
    assert "another archive" in refusal(gzip.compress(two))
    monkeypatch.setattr(limits, "MOST_BYTES", 1000)
    assert "when unpacked" in refusal(gzip.compress(b"1\n" * 1000))
    assert "when unpacked" in refusal(zipped(a="1\n" * 1000))
