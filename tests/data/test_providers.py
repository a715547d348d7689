"""Files in the layouts of the providers that they are named after. All values are invented."""

from datetime import datetime, timedelta

import pytest

BERLIN = "Europe/Berlin"


def table(head, row, first="2024-06-10 00:00", minutes=60, count=30):
    """`row` is a format of `t`, of the next row's `end`, and of `n`, which counts from 0."""
    times = [datetime.fromisoformat(first) + timedelta(minutes=minutes * n) for n in range(count + 1)]
    rows = [row.format(t=t, end=times[n + 1], n=n, hour=t.hour + 1) for n, t in enumerate(times[:-1])]
    return "\n".join([head, *rows])


NSRDB = "Source,Location ID,Latitude,Time Zone,Local Time Zone,Version{}\nNSRDB,1,33.4,{},-7,4{}\n"
NSRDB_NAMES = "Year,Month,Day,Hour,Minute,v,Temperature"
NSRDB_ROW = "{t:%Y,%m,%d,%H},30,{n},12"
POWER = (
    "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\n"
    "Dates (month/day/year): 06/10/2024 through 06/11/2024 in {}\n"
    "Location: Latitude  45.0   Longitude 16.2\n-END HEADER-\nYEAR,MO,DY,HR,v"
)
OPEN_METEO = (
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n52.5,13.4,38.0,{}\n\ntime,{}"
)
EPW = "LOCATION,{},45,8,1,250\nCOMMENTS 2,{}\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"

# The file, its column, and the row that holds 12:00 to 13:00 in Berlin, which is 10:00 to 11:00 in UTC.
LAYOUTS = {
    "AEMO": (table("REGION,SETTLEMENTDATE,RRP,PERIODTYPE", "SA1,{t:%Y/%m/%d %H:%M:%S},{n},TRADE"), "RRP", 21),
    "CAISO": (
        table("INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT,OPR_DT,MW", "{end:%FT%T}-00:00,{t:%FT%T}-00:00,{t:%F},{n}"),
        "MW",
        10,
    ),
    "CAMS": (
        table(
            "# Coding: utf-8\n# Time reference: Universal time (UT)\n#\n# Observation period;TOA;GHI",
            "{t:%FT%T}.0/{end:%FT%T}.0;0.0;{n}.0",
        ),
        "GHI",
        10,
    ),
    "DWD": (table("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor", "  44;{t:%Y%m%d%H};  3; {n};eor"), "TT_TU", 10),
    "DWD solar": (
        table(
            "STATIONS_ID;MESS_DATUM;FG_LBERG;MESS_DATUM_WOZ;eor", "  44;{t:%Y%m%d%H}:59; {n};{end:%Y%m%d%H}:00;eor"
        ).replace("061003:59", "061004:00"),
        "FG_LBERG",
        10,
    ),
    "Energinet": (table("HourDK;HourUTC;PriceArea;v", "{end:%F %R};{t:%F %R};DK1;{n}"), "v", 10),
    "EPW": (table(EPW.format("Town,-,-,-,0", "-"), "{t:%Y,%m,%d},{hour},0,?,{n},0"), "dry_bulb", 11),
    "EPW from PVGIS": (
        table(EPW.format("unknown,-,unknown,ECMWF/ERA,unknown", "-"), "{t:%Y,%m,%d},{hour},0,?,{n},0"),
        "dry_bulb",
        10,
    ),
    "KNMI": (table("# BRON: KNMI\n#\n# STN,YYYYMMDD,   HH,    T\n#", "  260,{t:%Y%m%d},  {hour},  {n}"), "T", 10),
    "MeteoSwiss": (table("station_abbr;reference_timestamp;tre200h0", "BER;{t:%d.%m.%Y %R};{n}"), "tre200h0", 11),
    "NASA POWER in UTC": (table(POWER.format("UTC"), "{t:%Y,%m,%d,%H},{n}"), "v", 10),
    "NASA POWER in solar time": (table(POWER.format("LST"), "{t:%Y,%m,%d,%H},{n}"), "v", 11),
    "NSRDB": (table(NSRDB.format("", 0, "") + NSRDB_NAMES, NSRDB_ROW), "v", 10),
    "NSRDB, padded": (table(NSRDB.format(",", -7, ",") + NSRDB_NAMES, NSRDB_ROW), "v", 3),
    "NYISO": (table("Time Stamp,Time Zone,Name,Load", "{t:%F %T},EDT,WEST,{n}"), "Load", 6),
    "Open-Meteo": (table(OPEN_METEO.format("3600,Europe/Berlin,GMT+1", "v (°C)"), "{t:%FT%R},{n}"), "v", 11),
    "PJM": (
        table("datetime_beginning_ept,datetime_beginning_utc,mw", "{end:%F %I:%M:%S %p},{t:%F %I:%M:%S %p},{n}"),
        "mw",
        10,
    ),
    "SPP": (table("GMTIntervalEnd,MTLF", "{t:%F %T},{n}"), "MTLF", 11),
    "TMY3": (
        table('1,"A, B",NC,-5.0,36.1,-79.9,273\nDate (MM/DD/YYYY),Time (HH:MM),v', "{t:%m/%d/%Y},{hour:02}:00,{n}"),
        "v",
        5,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_noon_is_found(read, name):
    text, column, row = LAYOUTS[name]
    found = read(text, column, 2, "2024-06-10 12:00", BERLIN)
    assert (found.mean.tolist(), found.warnings) == ([row, row + 1], [])


@pytest.mark.parametrize("name", ["DWD", "DWD solar"])
def test_columns_in_reverse_order(read, name):
    text, column, row = LAYOUTS[name]
    text = "\n".join(";".join(line.split(";")[::-1]) for line in text.splitlines())
    found = read(text, column, 2, "2024-06-10 12:00", BERLIN)
    assert (found.mean.tolist(), found.warnings) == ([row, row + 1], [])


def test_the_model_overrules_the_provider(values):
    assert values(LAYOUTS["AEMO"][0], "RRP", 1, "2024-06-10 12:00", BERLIN, timezone=BERLIN, stamps="start") == [12]


def test_a_providers_code_is_a_missing_value(refusal):
    text = LAYOUTS["DWD"][0].replace(" 10;eor", " -999;eor")
    assert "stands for a missing value" in refusal(text, "TT_TU", 1, "2024-06-10 12:00", BERLIN)


def test_whole_days_stay_the_horizons_days(values):
    text = table(OPEN_METEO.format("0,GMT,GMT", "v"), "{t:%F},{n}", minutes=1440)
    assert values(text, "v", 2, "2024-06-10", BERLIN, minutes=1440) == [0, 1]
