"""JSON in the layouts of the services that are named. Every value is invented."""

import json

import pytest

from hubdsl.data import DataFiles, ReadOptions

MIDNIGHT = 1736895600  # 15 January 2025 in Berlin
SECONDS = [MIDNIGHT + 3600 * hour for hour in range(4)]
LOCAL = [f"2025-01-15T0{hour}:00" for hour in range(4)]
UTC = ["2025-01-14T23:00:00Z", *(f"2025-01-15T0{hour}:00:00Z" for hour in range(3))]
VALUES = [1.125, -2.5, 3]
BERLIN = {"start": "2025-01-15", "zone": "Europe/Berlin"}


def each(make):
    return [make(at, value) for at, value in enumerate(VALUES)]


def keyed(keys):
    return dict(zip(keys, VALUES, strict=False))


OPEN_METEO = {
    "utc_offset_seconds": 7200,
    "timezone": "Europe/Helsinki",
    "hourly_units": {"time": "iso8601", "temperature_2m": "°C", "rain": "mm"},
    "hourly": {"time": LOCAL[1:], "temperature_2m": VALUES, "rain": [0, None, 0]},
}
SERVICES = {
    "Open-Meteo": (OPEN_METEO, "temperature_2m", "°C"),
    "Energy-Charts prices": ({"unix_seconds": SECONDS[:3], "price": VALUES, "unit": "EUR / MWh"}, None, "EUR / MWh"),
    "Energy-Charts power": (
        {"unix_seconds": SECONDS[:3], "types": [{"name": "Wind", "data": [0, 0, 1]}, {"name": "Load", "data": VALUES}]},
        "Load",
        None,
    ),
    "aWATTar": (
        {
            "data": each(
                lambda at, value: {
                    "start_timestamp": 1000 * SECONDS[at],
                    "end_timestamp": 1000 * SECONDS[at + 1],
                    "marketprice": value,
                    "unit": "Eur/MWh",
                }
            )
        },
        None,
        "EUR/MWh",
    ),
    "SMARD": ({"meta_data": {"version": 1}, "series": each(lambda at, value: [1000 * SECONDS[at], value])}, None, None),
    "Octopus": (
        {
            "results": each(lambda at, value: {"value_inc_vat": value, "valid_from": UTC[at], "valid_to": UTC[at + 1]})[
                ::-1
            ]
        },
        "value_inc_vat",
        None,
    ),
    "Elpriset just nu": (
        each(
            lambda at, value: {
                "EUR_per_kWh": value,
                "EXR": 11,
                "time_start": f"{LOCAL[at]}:00+01:00",
                "time_end": f"{LOCAL[at + 1]}:00+01:00",
            }
        ),
        "EUR_per_kWh",
        "EUR/kWh",
    ),
    "Energinet": (
        {"records": each(lambda at, value: {"HourUTC": UTC[at][:-1], "HourDK": LOCAL[at], "Price": value})},
        None,
        None,
    ),
    "MET Norway": (
        {
            "geometry": {"coordinates": [10, 60, 5]},
            "properties": {
                "meta": {"units": {"air_temperature": "celsius"}},
                "timeseries": each(
                    lambda at, value: {"time": UTC[at], "data": {"instant": {"details": {"air_temperature": value}}}}
                ),
            },
        },
        "air_temperature",
        "degC",
    ),
    "OpenWeather": (
        {
            "timezone": "Europe/Berlin",
            "hourly": each(lambda at, value: {"dt": SECONDS[at], "temp": value, "weather": [{"id": 800}]}),
        },
        "temp",
        None,
    ),
    "NASA POWER": (
        {
            "properties": {"parameter": {"T2M": keyed(["2025011423", "2025011500", "2025011501"])}},
            "header": {"time_standard": "UTC"},
            "parameters": {"T2M": {"units": "C"}},
        },
        "T2M",
        "degC",
    ),
    "PVGIS": (
        {
            "outputs": {
                "hourly": each(
                    lambda at, value: {"time": ["20250114:2310", "20250115:0010", "20250115:0110"][at], "P": value}
                )
            },
            "meta": {"variables": {"P": {"units": "W"}}},
        },
        "P",
        "W",
    ),
    "Red Eléctrica": (
        {
            "included": [
                {
                    "type": "PVPC",
                    "attributes": {
                        "last-update": UTC[0],
                        "values": each(lambda at, value: {"value": value, "datetime": f"{LOCAL[at]}:00.000+01:00"}),
                    },
                }
            ]
        },
        "value",
        None,
    ),
    "Home Assistant": ([each(lambda at, value: {"state": str(value), "last_changed": UTC[at]})], "state", None),
    "pandas, by columns": ({"load": keyed(str(1000 * second) for second in SECONDS)}, "load", None),
    "pandas, split": ({"columns": ["load"], "index": UTC[:3], "data": each(lambda at, value: [value])}, "load", None),
    "Visual Crossing": (
        {
            "timezone": "Europe/Berlin",
            "days": [
                {
                    "datetime": "2025-01-15",
                    "temp": 9,
                    "hours": each(
                        lambda at, value: {"datetime": f"0{at}:00:00", "datetimeEpoch": SECONDS[at], "temp": value}
                    ),
                }
            ],
        },
        "temp",
        None,
    ),
    "Nord Pool": (
        {
            "currency": "EUR",
            "multiAreaEntries": each(
                lambda at, value: {
                    "deliveryStart": UTC[at],
                    "deliveryEnd": UTC[at + 1],
                    "entryPerArea": {"NO1": 7, "NO2": value},
                }
            ),
        },
        "NO2",
        None,
    ),
    "stamps as keys": ({"result": keyed(UTC)}, None, None),
    "plain numbers": (VALUES, None, None),
}


@pytest.mark.parametrize("service", SERVICES)
def test_services(read, service):
    document, name, unit = SERVICES[service]
    column = read(json.dumps(document, indent=1), name, **BERLIN)
    assert (column.mean.tolist(), column.unit) == (VALUES, unit)


def test_a_copy_from_a_web_page(values):
    assert values(f"```json\n// hourly\n{json.dumps(VALUES)}\n```\n") == VALUES


def test_a_record_on_each_line(values):
    assert values("\n".join(each(lambda at, value: json.dumps({"t": SECONDS[at], "v": value}))), **BERLIN) == VALUES


def test_several_tables_need_a_choice(values, refusal):
    text = json.dumps(OPEN_METEO | {"daily": {"time": ["2025-01-15", "2025-01-16"], "rain": [4, 5]}})
    assert "`hourly`, `daily`" in refusal(text, "rain", **BERLIN)
    assert "is empty" in refusal(text, "rain", sheet="hourly", **BERLIN)
    assert values(text, "rain", sheet="hourly", fill=7, **BERLIN) == [0, 7, 0]


def test_nested_series_make_a_long_table(values, refusal):
    areas = [
        {"area": name, "values": each(lambda at, value, k=k: [UTC[at], k * value])} for name, k in (("N", 2), ("S", 1))
    ]
    assert "column `area`" in refusal(json.dumps(areas), **BERLIN)
    assert values(json.dumps(areas), only=("area", "S"), **BERLIN) == VALUES


def test_a_table_of_things(saved):
    text = json.dumps({"pipes": [{"name": "a", "length": 1.234}, {"name": "b", "length": None}]})
    assert DataFiles().table(saved(text), ReadOptions()).rows == [["a", 1.234], ["b", None]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{"error": true, "reason": "no such place"}', "no list of values"),
        ('{"a": [1, 2', "damaged in line 1"),
        ("[" * 100_000, "nested too deeply"),
        (json.dumps({"timezone": "LST", "time": LOCAL[:3], "load": VALUES}), "`LST` is not known"),
        (json.dumps({"time": LOCAL, "load": VALUES}), "differ in length"),
    ],
    ids=["error", "cut", "deep", "zone", "lengths"],
)
def test_refusals(refusal, text, said):
    assert said in refusal(text, **BERLIN)


def test_a_provider_is_known_by_its_keys(read):
    hourly = {"time": LOCAL, "shortwave_radiation": [0, 0, 0, 0]}
    document = {"latitude": 1, "longitude": 2, "generationtime_ms": 3, "utc_offset_seconds": 3600, "hourly": hourly}
    assert "Open-Meteo" in read(json.dumps(document), **BERLIN).summary


def test_a_stamp_that_is_a_key_twice(refusal, values):
    text = '{"2025-10-26 01:00": 1, "2025-10-26 02:00": 2, "2025-10-26 02:00": 9, "2025-10-26 03:00": 3}'
    assert "`2025-10-26 02:00` is a key twice" in refusal(text)
    assert values(text.replace(": 9", ": 2")) == [1, 2, 3]
