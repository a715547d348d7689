"""Units in columns, bare words and number formats, and what else a workbook or a frame hides."""

import re
from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest

import hubdsl
from hubdsl.data import DataFiles, ReadOptions

MODEL = """horizon {{ length = 2 h, start = "2025-01-01" }}
carrier e
market grid: e {{ buy_price = 1 EUR/kWh }}
demand site: e {{ profile = {} }}"""


def served(hub):
    return hub.solve().series["site.served"].round(9).tolist()


@pytest.fixture
def book(tmp_path):
    def save(rows, formats=None, from_1904=False, other=None):
        workbook = pytest.importorskip("openpyxl").Workbook()
        if from_1904:
            workbook.epoch = datetime(1904, 1, 1)
        for sheet, content in [(workbook.active, rows), (workbook.create_sheet(), other or [])]:
            for row in content:
                sheet.append(row)
        for column, number_format in (formats or {}).items():
            for cell in workbook.active[column][1:]:
                cell.number_format = number_format
        workbook.save(tmp_path / "f.xlsx")
        return tmp_path / "f.xlsx"

    return save


@pytest.mark.parametrize(
    ("header", "row", "units"),
    [
        ("USAGE,UNITS,COST", "2,kWh,3", {"USAGE": "kWh", "COST": None}),
        ("UOM,Quality,Value", "KWH,A,2", {"Value": "kWh"}),
        ("Einheit,Bezug,Lieferung,Preis", "MWh,2,3,4", {"Bezug": "MWh", "Lieferung": "MWh", "Preis": None}),
        ("a,unit,b,unit", "2,kW,3,°C", {"a": "kW", "b": "°C"}),
        ("gas,power,power unit,gas unit", "2,3,kW,m3", {"gas": "m3", "power": "kW"}),
        ("value,type", "2,kilowatt hours", {"value": "kWh"}),
        ("Value,Unit", "2,MAW", {"Value": "MW"}),
        ("unit,output", "A,2", {"output": None}),
        ("Price [EUR/MWh],Currency", "2,EUR", {"Price": "EUR/MWh"}),
        ("price,unit", "2,kWh", {"price": None}),
    ],
)
def test_a_column_of_units(read, header, row, units):
    text = f"time,{header}\n" + "".join(f"2025-01-01 0{hour}:00,{row}\n" for hour in range(3))
    assert {name: read(text, name).unit for name in units} == units


def test_units_that_change_or_disagree(read, refusal):
    text = "value,unit\n1,kWh\n2,kWh\n3000,Wh\n"
    assert "row 4: column `value` is in `Wh` here" in refusal(text)
    assert read(text, steps=2).unit == "kWh"
    assert "its cells say `kWh`" in refusal(text.replace("value", "value [kW]"), steps=2)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("kWh", "kWh"),
        ("KWH delivered", "kWh"),
        ("mw_load", "MW"),
        ("energyKWh", "kWh"),
        ("Energy Wh", "Wh"),
        ("power_W", "W"),
        ("Price EUR/MWh", "EUR/MWh"),
        ("price_eur_per_mwh", "EUR/MWh"),
        ("GHI W/m2", "W/m2"),
        ("Outside °C", "degC"),
        ("Meter 1 kWh", "kWh"),
        ("Use kilowatt hours", "kWh"),
        ("KWH/hh (per half hour)", "kWh"),
        ("cost per kWh", None),
        ("price_kwh", None),
        ("PV 5 kW", None),
        ("kWh per day", None),
        ("pv_kw_per_kwp", None),
        ("co2_g_kwh", None),
        ("Wind W side", None),
    ],
)
def test_a_bare_word_in_the_header(read, header, unit):
    assert read(f"n,{header}\n5,1\n5,3\n5,2\n", 2).unit == unit


@pytest.mark.parametrize("text", ["v,units\n1,kWh\n2,kWh\n", "kWh used\n1\n2\n"])
def test_a_model_that_contradicts_the_file(saved, text):
    call = f'csv("{saved(text).as_posix()}")'
    assert served(hubdsl.parse(MODEL.format(call))) == [1, 2]
    with pytest.raises(hubdsl.HubError, match="in kWh, but the model says MWh"):
        hubdsl.parse(MODEL.format(f"{call} MWh"))


@pytest.mark.parametrize("header", ["PV", "PV [%]", "PV %", "PV [p.u.]"])
@pytest.mark.parametrize("options", ["", ", unit = false", ', unit = "%"'])
def test_cells_shown_as_percentages(book, header, options):
    path = book([[header], [0.45], [1]], {"A": "0.0%"})
    assert served(hubdsl.parse(MODEL.format(f'csv("{path.as_posix()}"{options}) * 100 kW'))) == [45, 100]


def test_percentages_in_a_table(book):
    table = DataFiles().table(book([["name", "share [%]"], ["a", 0.25]], {"B": "0%"}), ReadOptions())
    assert (table.rows, table.units) == ([["a", 25]], [None, "%"])


@pytest.mark.parametrize(
    ("number_format", "unit"),
    [('0.0" MW"', "MW"), (r"0\ \k\W", "kW"), ('0"%"', "%"), ('0.00 "€"', None), ('0.0,"MW"', None), ("#,##0", None)],
)
def test_a_unit_in_the_number_format(read, book, number_format, unit):
    column = read(book([["v"], [4], [2]], {"A": number_format}), steps=2)
    assert (column.mean.tolist(), column.unit) == ([4, 2], unit)


def test_formulas_without_results(values, refusal, book):
    path = book([["raw", "load"], [1, "=A2*2"], [2, "=A3*2"], [3, "=A4*2"]])
    assert "row 2: column `load` has a formula with no saved result" in refusal(path, "load")
    assert "no saved result" in refusal(path, "load", fill=0)
    assert "several columns" in refusal(path)
    assert values(path, "raw") == [1, 2, 3]
    assert "no saved result" in refusal(book([["load"], ["=1+1"], ["=1+2"], ["=1+3"]]))
    assert "several sheets" in refusal(book([["load"], ["=1+1"]], other=[["load"], [7]]), steps=1)
    stamps = [["time", "load"], [datetime(2025, 1, 1), 1], ["=A2+1/24", 2], ["=A3+1/24", 3]]
    assert "column `time` has a formula" in refusal(book(stamps), "load")
    assert values(book([["load"], [1], [2], [3], ["=SUM(A2:A4)"]])) == [1, 2, 3]


def test_a_workbook_of_1904(values, book):
    serial = (date(2025, 1, 1) - date(1904, 1, 1)).days
    path = book([["time", "v"], *([serial + hour / 24, hour] for hour in range(4))], from_1904=True)
    assert values(path, "v", 2, "2025-01-01 01:00") == [1, 2]
    rows = [["date", "time", "v"], [date(2025, 1, 1), time(23), 5], [date(2025, 1, 1), 1, 6]]
    assert values(book(rows, {"B": "h:mm"}, from_1904=True), "v", 2, "2025-01-01 22:00") == [5, 6]


def test_periods_in_parquet(values, tmp_path):
    pytest.importorskip("pyarrow")
    index = pd.period_range("2025-01-01", periods=6, freq="30min")
    pd.DataFrame({"v": [1, 3, 5, 7, 9, 11]}, index)[::-1].to_parquet(tmp_path / "f")
    assert values(tmp_path / "f", None, 2, "2025-01-01 01:00") == [6, 10]


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2024-12-31 23:00", periods=3, freq="h"),
        pd.interval_range(pd.Timestamp("2024-12-31 23:00"), periods=3, freq="h"),
        pd.date_range("2024-12-31 23:00", periods=3, freq="h").astype(object),
    ],
)
def test_an_index_of_times_from_python(index):
    series = pd.Series([9.0, 1.0, 5.0], index)[::-1]
    assert served(hubdsl.parse(MODEL.format("1 kW"), set={"site.profile": (series, "kW")})) == [1, 5]


def test_a_hub_keeps_its_own_copy():
    load = np.ones(2)
    hub = hubdsl.parse(MODEL.format("1 kW"), set={"site.profile": (load, "kW")})
    builder = hubdsl.Builder(hub).set("site.profile", (load, "kW"))
    load *= 7
    assert served(hub.with_values({"grid.buy_price": "2 EUR/kWh"})) == served(builder.build()) == [1, 1]


@pytest.mark.parametrize("start", ["2025-03-04", "2025-10-15", "2025-03-04 06:00", "2025-03-04T06:00:00"])
def test_a_start_as_a_plain_string(start):
    hub = hubdsl.parse(MODEL.format("1 kW"))
    changed = hub.with_values({"horizon.start": start, "horizon.timezone": "Europe/Berlin"})
    assert changed.solve().to_dict()["horizon"]["start"] == pd.Timestamp(start, tz="Europe/Berlin").isoformat()
    built = hubdsl.Builder(hub).set("horizon.start", start).build()
    assert built.solve().to_dict()["horizon"]["start"] == pd.Timestamp(start).isoformat()


APART = "kW used,MW sold,price_eur_mwh,Outside °C,share,share unit\n3,1,200,5,45,%\n2,4,400,10,80,%\n"


def model_of(saved, text):
    return re.sub(r"@(\d)", rf'csv("{saved(APART).as_posix()}", \1)', text)


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ("@1 * 1 kW", [3, 2]),
        ("1 kW * @1", [3, 2]),
        ("@1 / 1000 * 1 MW", [3, 2]),
        ("(@1 + 1000 * @2) * 1 kW", [1003, 4002]),
        ("@3 / 1000 * 1 EUR/kWh * 1 kW / (1 EUR/kWh)", [0.2, 0.4]),
        ("@3 * 0.001 EUR/kWh * 1 kW / (1 EUR/kWh)", [0.2, 0.4]),
        ("@4 / max(@4) * 1 kW", [0.5, 1]),
        ("(15 - @4) * 1 kW", [10, 5]),
        ("@5 / 100 * 10 kW", [4.5, 8]),
        ("(later) kW", [3, 2]),
    ],
)
def test_a_model_that_supplies_the_unit_itself(saved, profile, expected):
    hub = hubdsl.parse(model_of(saved, "param later = @1\n" * ("later" in profile) + MODEL.format(profile)))
    assert served(hub) == expected
    assert any("uses it as plain numbers" in found.message for found in hub.check())


@pytest.mark.parametrize(("profile", "expected"), [("@1 + @2", [1003, 4002]), ("2 * @1 + 1 kW", [7, 5])])
def test_a_model_that_computes_with_the_files_unit(saved, profile, expected):
    hub = hubdsl.parse(model_of(saved, MODEL.format(profile)))
    assert served(hub) == expected
    assert not any("plain numbers" in found.message for found in hub.check())


@pytest.mark.parametrize("profile", ["@1", "@1 * 1 kW"])
def test_a_slip_elsewhere_is_the_only_error(saved, profile):
    with pytest.raises(hubdsl.HubError) as caught:
        hubdsl.parse(model_of(saved, MODEL.format(profile).replace("1 EUR/kWh", "tariff")))
    assert [found.message for found in caught.value.diagnostics] == ["unknown name `tariff`"]
