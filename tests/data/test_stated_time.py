"""Zones and ends that a file states, and the guard for those that it does not. All values are invented."""

from datetime import datetime, timedelta

import pytest

import hubdsl

BERLIN, NEW_YORK = "Europe/Berlin", "America/New_York"


def series(head, first="2024-06-10 00:00", minutes=60, count=24, form="%F %R", value=lambda n: n):
    times = (datetime.fromisoformat(first) + timedelta(minutes=minutes * n) for n in range(count))
    return "\n".join([head, *(f"{time:{form}},{value(n)}" for n, time in enumerate(times))])


@pytest.mark.parametrize(
    ("head", "row"),
    [
        *((f"{name},v", 10) for name in ("HourUTC", "UTCTime", "DATETIMEUTC", "Minutes5UTC", "time_gmt", "utctime")),
        ("Time (UTC-05:00),v", 5),
        ("Time (Europe/Helsinki),v", 13),
        ("Time (GMT/BST),v", 11),
        ("Time AEST,v", 20),
        ("time,v\nUTC,kW", 10),
        ("Site,Timezone,UTC offset\nNorth,Asia/Tokyo,9\n\ntime,v", 19),
        ("Dutch time,v", 12),
        ("# Time zone: UTC\ntime,v", 10),
        ("# timezone = America/New_York\ntime,v", 6),
        ("Site,North\nTimezone,Asia/Tokyo\n\ntime,v", 19),
        ("Zeitzone: UTC+3\ntime,v", 13),
        ("UTC offset,-3\n\ntime,v", 7),
        ("All times are in UTC\ntime,v", 10),
        ("Alle Zeitangaben in UTC\ntime,v", 10),
        ("# Created 2024-07-01 08:00 UTC\ntime,v", 12),
        ("# Export time in UTC: 2024-07-01\ntime,v", 12),
        ("# Timestamps mark the end of the interval\ntime,v", 13),
        ("INTERVALENDTIME,v", 13),
        ("Weekend time,v", 12),
    ],
)
def test_the_row_at_noon_in_berlin(read, head, row):
    column = read(series(head), "v", 1, "2024-06-10 12:00", BERLIN)
    assert (column.mean.tolist(), column.warnings) == ([row], [])


def test_a_local_column_beside_one_in_utc(values):
    head = "# Renewables.ninja\n# Units: time in UTC, local_time in Europe/Berlin\ntime,local_time,v\n"
    text = head + "2024-06-10 10:00,2024-06-10 12:00,1\n2024-06-10 11:00,2024-06-10 13:00,2\n"
    assert values(text, "v", 2, "2024-06-10 12:00", BERLIN, time="local_time") == [1, 2]


def test_a_zone_for_each_row(values):
    rows = ["00:00,EDT,1", "01:00,EDT,2", "01:00,EST,3", "02:00,EST,4"]
    text = "time,Time Zone,v\n" + "\n".join(f"2024-11-03 {row}" for row in rows)
    assert values(text, "v", 4, "2024-11-03 04:00", "UTC") == [1, 2, 3, 4]


@pytest.mark.parametrize("between", [",", " - "])
@pytest.mark.parametrize(
    ("day", "edges"),
    [
        ("2025-03-30", ["01:00+01:00", "01:30+01:00", "03:00+02:00", "03:30+02:00"]),
        ("2025-10-26", ["02:00+02:00", "02:30+02:00", "02:00+01:00", "02:30+01:00"]),
    ],
)
def test_ranges_whose_offset_changes(read, between, day, edges):
    rows = [f"{day}T{edges[n]}{between}{day}T{edges[n + 1]},{n + 1}" for n in range(3)]
    text = "\n".join(["start,end,v" if between == "," else "time,v", *rows])
    assert read(text, "v", 3, f"{day} 00:00", "UTC", 30).rate.tolist() == [2, 4, 6]


def test_an_offset_on_the_end_alone(values):
    text = "start,end,v\n2025-03-30 01:00,2025-03-30 01:30+01:00,1\n2025-03-30 01:30,2025-03-30 03:00+02:00,2\n"
    assert values(text, "v", 2, "2025-03-30 00:00", "UTC", 30) == [1, 2]


def test_standard_time_in_summer_is_doubted(read):
    text, noon = series("Time (EST),v"), ("v", 1, "2024-06-10 12:00", NEW_YORK)
    doubted = read(text, *noon)
    assert doubted.mean.tolist() == [11]
    for zone, row in (("-05:00", 11), (NEW_YORK, 12)):
        assert f'timezone = "{zone}"' in doubted.warnings[0]
        settled = read(text, *noon, timezone=zone)
        assert (settled.mean.tolist(), settled.warnings) == ([row], [])


def test_stamps_that_show_summer_time(read):
    text = series("Time (EST),v", "2024-03-10").replace("2024-03-10 02:00,2\n", "")
    column = read(text, "v", 1, "2024-03-10 12:00", NEW_YORK)
    assert (column.mean.tolist(), column.warnings) == ([12], [])


@pytest.mark.parametrize(
    "text",
    [
        series("time,v", "2024-06-10 00:30", 30, 96),
        series("time,v", "2024-06-10 00:30", 30, 96, "%FT%R+02:00"),
        series("time,v", "2024-06-09 22:30", 30, 96, "%FT%RZ"),
        series("date,time,v", "2024-06-10 00:30", 30, 96, "%F,%R")
        .replace("11,00:00", "10,00:00")
        .replace("12,00:00", "11,00:00"),
    ],
)
def test_from_past_midnight_to_midnight(read, text):
    column = read(text, "v", 48, "2024-06-11", BERLIN, 30)
    assert (column.mean.tolist(), column.warnings) == (list(range(48, 96)), [])


def test_hours_from_past_midnight_are_doubted(read):
    text, noon = series("time,v", "2024-06-10 01:00"), ("v", 1, "2024-06-10 12:00")
    assert read(text, *noon).mean.tolist() == [12]
    assert 'stamps = "start"' in read(text, *noon).warnings[0]
    for settled in (read(text, *noon, stamps="start"), read(text.replace("time", "Start"), *noon)):
        assert (settled.mean.tolist(), settled.warnings) == ([11], [])


def test_starts_that_only_look_like_ends(values):
    day_of_utc = series("time,v", "2024-01-10 01:00", form="%FT%R+01:00")
    assert values(day_of_utc, "v", 1, "2024-01-10 12:00", BERLIN) == [11]
    assert values(series("time,v", "2024-01-10 01:00"), "v", 24, "2024-01-10 01:00") == list(range(24))


def test_radiation_of_the_hour_before(read):
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone\n52,13,38,0,GMT\n\ntime,shortwave_radiation (W/m²)"
    noon = (series(head), None, 1, "2024-06-10 12:00", BERLIN)
    assert 'stamps = "end"' in read(*noon).warnings[0]
    assert (read(*noon, stamps="end").mean.tolist(), read(*noon, stamps="end").warnings) == ([11], [])


def sunshine(name, hours_late):
    """From 06:00 to 18:00, if it is not late."""
    return series(f"time,{name}", count=72, value=lambda n: max(0, 6 - abs((n - hours_late) % 24 - 11.5)) / 10)


@pytest.mark.parametrize(("late", "warned"), [(0, False), (2, False), (5, True), (8, True), (12, True), (-8, True)])
def test_sunshine_at_night(read, late, warned):
    day = (None, 24, "2024-06-11", "America/Phoenix")
    assert any("sunshine at night" in text for text in read(sunshine("GHI", late), *day).warnings) == warned
    assert not read(sunshine("load", late), *day).warnings


@pytest.mark.parametrize(
    ("part", "option", "warned"),
    [
        ("source pv: electricity {{ capacity = 9 kW, availability = {} }}", "", True),
        ("source pv: electricity {{ capacity = 9 kW, availability = {} }}", ', timezone = "UTC"', False),
        ("source wind: electricity {{ capacity = 9 kW, availability = {} }}", "", False),
        ("pv roof: electricity {{ capacity = 9 kW, irradiance = {} * 1000 W/m2 }}", "", True),
    ],
)
def test_pv_at_night(tmp_path, part, option, warned):
    (tmp_path / "f.csv").write_text(sunshine("v", 7))
    (tmp_path / "m.hub").write_text(
        'import library.renewables\nhorizon { start = "2024-06-11", length = 24 h, timezone = "America/Phoenix" }\n'
        "market grid: electricity { buy_price = 1 EUR/kWh }\ndemand site: electricity { profile = 5 kW }\n"
        + part.format(f'csv("f.csv", "v"{option})')
    )
    assert any("sunshine at night" in str(finding) for finding in hubdsl.load(tmp_path / "m.hub").check()) == warned
