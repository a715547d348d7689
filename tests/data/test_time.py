import numpy as np
import pytest

from hubdsl.data import align_stamped
from hubdsl.errors import Fault

BERLIN = "Europe/Berlin"


def rows(*stamps, header="time,v", day=""):
    """A file whose values count its rows from 1."""
    return "\n".join([header, *(f"{day}{stamp},{number}" for number, stamp in enumerate(stamps, 1))])


@pytest.mark.parametrize(
    "text",
    [
        rows("2024-01-05,1", "2024-01-05,2", "2024-01-05,3", header="date,hour,v"),
        rows("2024,1,5,0", "2024,1,5,1", "2024,1,5,2", header="Year,Month,Day,Hour,v"),
        rows("2024-01-05,00:00", ",01:00", ",02:00", header="date,time,v"),
        rows("00:00-01:00", "01:00-02:00", "02:00-03:00", day="2024-01-05 "),
        rows("00:00 - 00:59", "01:00 - 01:59", "02:00 - 02:59", day="2024-01-05,", header="date,time,v"),
        rows("01:00", "02:00", "03:00", day="2024-01-05 ", header="Interval end,v"),
        rows("00:00:01", "00:59:59", "02:00:00", "03:00:00", "04:00:00", day="2024-01-05 "),
        rows("00:00", "01:00", "02:00", day="01/05/2024 ", header="Date (MM/DD/YYYY),v"),
        rows("45296", "45296.041667", "45296.083333"),
        rows("1704412800", "1704416400", "1704420000"),
        "time,v\n2024-01-05 02:00,3\n2024-01-05 01:00,2\n2024-01-05 00:00,1\n2024-01-04 23:00,0\n",
    ],
)
def test_spellings_of_three_hours(values, text):
    assert values(text, "v", 2, "2024-01-05 01:00") == [2, 3]


def test_hours_to_24_mark_the_end(values):
    text = rows(*(f"2024-01-05 {hour:02}:00" for hour in range(1, 25)))
    assert values(text, "v", 24, "2024-01-05") == list(range(1, 25))


def test_half_hour_periods(values):
    text = rows(*(f"2024-01-05,{period}" for period in range(1, 49)), header="Settlement date,Settlement period,v")
    assert values(text, "v", 2, "2024-01-05") == [1.5, 3.5]


def test_a_late_first_stamp_suggests_ends(values, refusal):
    text = rows("01:00", "02:00", "03:00", day="2024-01-05 ")
    assert 'stamps = "end"' in refusal(text, "v", 3, "2024-01-05")
    assert values(text, "v", 3, "2024-01-05", stamps="end") == [1, 2, 3]


def test_day_against_month(values, refusal):
    text = rows("00:00", "01:00", "02:00", day="01/02/2024 ")
    assert 'dates = "dmy"' in refusal(text, "v", 3, "2024-02-01")
    assert values(text, "v", 3, "2024-02-01", dates="dmy") == values(text) == [1, 2, 3]
    overnight = rows("01/02/2024 22:00", "01/02/2024 23:00", "02/02/2024 00:00")
    assert values(overnight, "v", 3, "2024-02-01 22:00") == [1, 2, 3]
    assert "dates = " in refusal(rows("01/01/2024", "02/01/2024", "03/01/2024"), "v", 48)


def test_resampling_keeps_energy(read):
    quarters = read(rows("00:00", "00:15", "00:30", "00:45", "01:00"), "v", 1)
    assert (quarters.mean.tolist(), quarters.rate.tolist()) == ([2.5], [10])
    hours = read(rows("00:00", "01:00"), "v", 3, minutes=40)
    assert hours.mean.tolist() == hours.rate.tolist() == [1, 1.5, 2]


def test_months_have_their_own_lengths(read):
    column = read("month,v\n2024-01,744\n2024-02,696\n2024-03,744\n", "v", 91, "2024-01-01", minutes=1440)
    assert column.rate == pytest.approx(np.ones(91))


@pytest.mark.parametrize("offsets", [("", "", ""), ("T00:00+01:00", "T00:00+01:00", "T00:00+02:00")])
def test_a_day_of_23_hours(read, offsets):
    text = "date,v\n2024-03-30{},24\n2024-03-31{},23\n2024-04-01{},24\n".format(*offsets)
    assert read(text, "v", 71, "2024-03-30", BERLIN).rate == pytest.approx(np.ones(71))


def test_rows_without_stamps(values, refusal):
    assert values("1\n2\n3\n4\n", steps=2, minutes=15) == [1, 2]
    assert values("1\n2\n3\n4\n", steps=2, step=0.5) == [1.5, 3.5]
    assert "ends after 2 rows of 1 h, but the horizon needs 3" in refusal("1\n2\n")


def test_counters(values, refusal):
    assert values("hour,v\n1,1\n2,2\n", minutes=30) == [1, 1, 2]
    assert "row 4: there is a gap" in refusal("timestep,v\n1,1\n2,2\n4,4\n5,5\n")


@pytest.mark.parametrize(
    ("day", "times"),
    [
        ("2024-03-31 ", ("00:00", "01:00", "03:00", "04:00")),
        ("2024-10-27 ", ("00:00", "01:00", "02:00", "02:00", "03:00")),
        ("2024-10-27T", ("00:00+02:00", "01:00+02:00", "02:00+02:00", "02:00+01:00")),
        ("", ("2024-10-26T22:00Z", "2024-10-26T23:00Z", "2024-10-27T00:00Z", "2024-10-27T01:00Z")),
    ],
)
def test_clock_changes(values, day, times):
    start = day[:10] or "2024-10-27"
    assert values(rows(*times, day=day), "v", 4, start, BERLIN) == [1, 2, 3, 4]


@pytest.mark.parametrize("times", [("01", "02", "02", "03", "04"), ("01", "02", "03", "03", "04")])
def test_ends_around_a_clock_change(values, times):
    text = rows(*(f"{hour}:00" for hour in times), day="2024-10-27 ")
    assert values(text, "v", 5, "2024-10-27", BERLIN, stamps="end") == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(("day", "following", "hours"), [("10-27", "10-28", 25), ("03-31", "04-01", 23)])
def test_hours_counted_through_a_clock_change(values, day, following, hours):
    stamps = [*(f"2024-{day},{hour + 1}" for hour in range(hours)), f"2024-{following},1"]
    assert values(rows(*stamps, header="date,hour,v"), "v", hours + 1, f"2024-{day}", BERLIN) == [*range(1, hours + 2)]


def test_a_clock_change_needs_a_zone(values, refusal):
    text = rows("00:00", "01:00", "03:00", day="2024-03-31 ")
    assert "timezone = " in refusal(text)
    assert values(text, timezone=BERLIN) == [1, 2, 3]


def test_a_file_without_summer_time(values, refusal):
    text = rows("00:00", "01:00", "02:00", "03:00", "04:00", day="2024-03-31 ")
    assert 'timezone = "+01:00"' in refusal(text, "v", 1, "2024-03-31 04:00", BERLIN)
    assert values(text, "v", 1, "2024-03-31 04:00", BERLIN, timezone="+01:00") == [4]


def test_a_zoned_file_in_a_horizon_without_a_zone_warns(read):
    column = read(rows("00:00+01:00", "01:00+01:00", day="2024-01-05T"), "v", 2, "2024-01-05")
    assert column.mean.tolist() == [1, 2]
    assert "timezone" in column.warnings[0]


def test_entsoe(read):
    text = '"MTU (CET)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"\n' + "".join(
        f'"31.03.2019 0{hour}:00 - 31.03.2019 0{hour + 1}:00","{price}","EUR"\n'
        for hour, price in enumerate(["40.10", "33.95", "", "31.95"])
    )
    column = read(text, None, 3, "2019-03-30 23:00", "UTC")
    assert (column.mean.tolist(), column.unit, column.warnings) == ([40.1, 33.95, 31.95], "EUR/MWh", [])


def test_ranges_may_change_their_length(values):
    text = rows("00:00 - 01:00", "01:00 - 01:30", "01:30 - 02:00", day="2025-10-01 ")
    assert values(text, "v", 2, "2025-10-01") == [1, 2.5]


def test_renewables_ninja(read):
    text = (
        "# Renewables.ninja Solar PV (Point API) - 52.5, 13.4\n"
        "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
        '# {"units": {"time": "UTC", "local_time": "Europe/Berlin", "electricity": "kW"}}\n'
    ) + rows(
        "00:00,2019-01-01 01:00", "01:00,2019-01-01 02:00", day="2019-01-01 ", header="time,local_time,electricity"
    )
    column = read(text, None, 2, "2019-01-01 01:00", BERLIN)
    assert (column.mean.tolist(), column.unit) == ([1, 2], "kW")


def test_typical_year(values, refusal):
    days = [f"2008-02-{day}" for day in (27, 28)] + [f"2005-03-0{day}" for day in (1, 2)]
    assert values(rows(*days), "v", 4, minutes=1440) == [1, 2, 3, 4]
    assert values(rows(*days), "v", 2, "2025-02-28", minutes=1440) == [2, 3]
    assert "previous_day" in refusal(rows(*days), "v", 3, "2024-02-28", minutes=1440)
    assert values(rows(*days), "v", 3, "2024-02-28", minutes=1440, fill="previous_day") == [2, 2, 3]
    assert "the data ends at 03-03" in refusal(rows(*days), "v", 9, "2025-02-28", minutes=1440, fill=0)


def test_any_year_on_request(values, refusal):
    text = rows("2020-02-28", "2020-02-29", "2020-03-01")
    assert "typical_year = true" in refusal(text, "v", 2, "2025-02-28", minutes=1440)
    assert values(text, "v", 2, "2025-02-28", minutes=1440, typical_year=True) == [1, 3]


def test_epw(read, refusal):
    text = "LOCATION,Town,-,-,-,0,45,8,1.0,250\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n" + "".join(
        f"1999,7,1,{hour},60,?,{degrees},0,50,99000\n" for hour, degrees in ((1, 15.5), (2, 14), (3, 99.9))
    )
    column = read(text, "dry_bulb", 2, "2025-07-01 01:00", BERLIN)
    assert (column.mean.tolist(), column.unit) == ([15.5, 14], "degC")
    assert "row 5: `99.9`" in refusal(text, "dry_bulb")


GAPPY = "time,v\n2024-01-05 00:00,1\n2024-01-05 01:00,n/a\n2024-01-05 03:00,7\n2024-01-05 04:00,9\n"


@pytest.mark.parametrize(
    ("fill", "expected"), [("linear", [1, 3, 5, 7]), ("previous", [1, 1, 1, 7]), (0, [1, 0, 0, 7])]
)
def test_fill(read, fill, expected):
    column = read(GAPPY, "v", 4, fill=fill)
    assert column.mean.tolist() == expected
    assert "2 missing values filled" in column.summary


def test_faults_count_only_inside_the_horizon(values, refusal):
    assert "row 3: `n/a`" in refusal(GAPPY, "v", 2)
    assert "row 4: there is a gap of 1 h" in refusal(GAPPY, "v", 4)
    assert values(GAPPY, "v", 2, "2024-01-05 03:00") == [7, 9]
    assert "ends at 2024-01-05 05:00" in refusal(GAPPY, "v", 6, fill=0)


def test_duplicates(values, refusal):
    text = rows("00:00", "01:00", "01:00", "02:00", day="2024-01-05 ")
    assert "row 4: 2024-01-05 01:00 comes twice, here and in row 3" in refusal(text)
    assert [values(text, duplicates=how)[1] for how in ("first", "last", "mean")] == [2, 3, 2.5]


@pytest.mark.parametrize("bad", range(3))
def test_a_damaged_stamp_is_named(refusal, bad):
    stamps = [f"2024-01-05 0{hour}:{'x0' if hour == bad else '00'}" for hour in range(6)]
    assert f"row {bad + 2}: `2024-01-05 0{bad}:x0`" in refusal(rows(*stamps))


def test_unreadable_stamps_are_not_ignored(values, refusal):
    text = rows("day 1 h1", "day 1 h2", "day 1 h3")
    assert "time = false" in refusal(text, "v", 3, "2024-01-05")
    assert values(text, "v", 3, "2024-01-05", time=False) == [1, 2, 3]


def test_series_from_python(horizon_of):
    seconds, numbers = 1704412800 + 1800 * np.arange(6), np.arange(6.0)  # from 2024-01-05 00:00
    assert align_stamped(seconds, False, numbers, horizon_of(2, "2024-01-05 01:00"), "s").tolist() == [2.5, 4.5]
    assert align_stamped(seconds, True, numbers, horizon_of(1, "2024-01-05 01:00", BERLIN), "s").tolist() == [0.5]
    with pytest.raises(Fault, match="s, row 2: there is a gap") as caught:
        align_stamped(np.delete(seconds, 1), False, numbers[1:], horizon_of(2), "s")
    assert "csv" not in caught.value.hint


def test_columns_that_only_resemble_times(values):
    assert values("e,h\n1,10\n2,20\n3,30\n", "e") == [1, 2, 3]
    text = rows(*(f"2024-01-0{day},08:1{day}" for day in range(1, 5)), header="date,sunrise,v")
    assert values(text, "v", 2, "2024-01-02", minutes=1440) == [2, 3]
