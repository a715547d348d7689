import random
from datetime import datetime, timedelta

import pytest

from hubdsl.data import decode
from hubdsl.errors import Fault

DATES = [
    "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M",
    "%d-%b-%y %H:%M",
    "%b %d, %Y %H:%M", "%Y%m%d:%H%M", "%Y%m%d%H", "%Y/%m/%d %H:%M:%S", "%a, %d %B %Y %H:%M", "%Y-%m-%d|%H:%M",
]  # fmt: skip


@pytest.mark.parametrize("seed", range(150))
def test_the_dialect_leaves_the_values_alone(values, seed):
    pick = random.Random(seed)
    loads = [pick.randrange(-200_000, 900_000) / 100 for _ in range(30)]
    separator, dates, quote_all = pick.choice(",;\t|"), pick.choice(DATES), pick.random() < 0.3
    marks = str.maketrans(dict(zip(".,", pick.choice([".,", ",.", ", ", ".'"]), strict=True)))
    number = pick.choice(["{:.2f}", "{:,.2f}", "{:.8e}"])
    rows = [[*(["date", "time"] if "|" in dates else ["time"]), pick.choice(["Wärme", " WÄRME ", "wärme [kW]"]), "x"]]
    for hour, load in enumerate(loads):
        stamp = (datetime(2024, 3, 4) + timedelta(hours=hour)).strftime(dates)
        rows.append([*stamp.split("|"), number.format(load).translate(marks), str(hour)])
    if pick.random() < 0.3:
        rows = [row[::-1] for row in rows]
    lines = [separator.join(f'"{c}"' if quote_all or separator in c else c for c in row) for row in rows]
    lines.insert(pick.randrange(1, 30), pick.choice(["", separator * 2, "  "]))
    above = pick.choice([[], ["Export 2024", ""], [f"Latitude{separator}45", '# a 5" pipe']])
    lines = above + lines + pick.choice([[], ["", "(c) 2024 Someone"], [f"Total{separator}5{separator}6"]])
    text = pick.choice(["\n", "\r\n", "\r"]).join(lines)
    raw = text.encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    assert values(raw, "Wärme", 30, pick.choice([None, "2024-03-04"])) == loads


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\n3",
        "load\n1,5\n2\n3\n",
        "1,5\n2\n3\n",
        "# load\n1.5\n2\n3\n",
        "Loads of 2024\n\nload\nkW\n1.5\n2\n3\n\nSource: meter\n",
        "step load\n1   1.5\n2\t2\n 3  3\n",
        "# step load\n1 1.5\n2 2\n3 3\n",
        "sep=;\nname;load\na;1,5\nb;2\nc;3\n",
        ",0\n0,1.5\n1,2\n2,3\n",
        "hour,2024\n1,1.5\n2,2\n3,3\n",
        "Latitude,45\nday,load\nMon,1.5\nTue,2\nWed,3\n",
        'time,"load\n(kW)"\n00:00,1.5\n01:00,2\n02:00,3\n',
        '"A title\ntime,load\n00:00,1.5\n01:00,2\n02:00,3\n',
        "time，load\n00:00，１.５\n01:00，2\n02:00，3\n",
        "time,load\n00:00,1.5\ntime,load\n01:00,2\n02:00,3\n",
        "load\n1.5 kW\n2 kW\n3 kW\n",
        "load\n1.5\n\n2\n3\n",
        "time load\n2024-01-05 00:00 1.5\n2024-01-05 01:00 2\n2024-01-05 02:00 3\n",
        "2024-05-01,\ntime,load\n2024-01-05 00:00,1.5\n2024-01-05 01:00,2\n2024-01-05 02:00,3\n",
        "Exported,2024-05-01\n\nname,load\na,1.5\nb,2\nc,3\n",
    ],
)
def test_layouts(values, text):
    assert values(text) == [1.5, 2, 3]


def test_chinese_code_page(read):
    column = read("时间,热负荷（kW）\n2024年1月5日 0:00,1\n2024年1月5日 1:00,2\n".encode("gbk"), "热负荷", 2)
    assert (column.mean.tolist(), column.unit) == ([1, 2], "kW")
    assert "GBK" in column.summary


def test_other_code_pages_need_naming(values, refusal):
    raw = "нагрузка\n1\n2\n3\n".encode("cp1251")
    assert values(raw) == values(raw, "нагрузка", encoding="windows-1251") == [1, 2, 3]
    assert "encoding = " in refusal(raw, "нагрузка")


@pytest.mark.parametrize(("text", "encoding"), [("Größe 5 °C m³ €", "cp1252"), ("# 锅炉", "gbk"), ("é", "utf-32")])
def test_decode(text, encoding):
    assert decode(text.encode(encoding), "m.hub", None) == text


@pytest.mark.parametrize("raw", [b"\xef\xbb\xbfa\n\xff", "a\nнагрузка".encode("cp1251")])
def test_decode_names_the_line(raw):
    with pytest.raises(Fault, match="m.hub, line 2"):
        decode(raw, "m.hub", None)


def test_a_mark_that_nothing_decides_is_refused(values, refusal):
    text = "time;load\n00:00;11,554\n01:00;11,426\n02:00;11,307\n"
    message = refusal(text, "load")
    assert "f.csv, row 2" in message
    assert 'csv("f.csv", "load", decimal = ",")' in message
    assert values(text, decimal=".") == [11554, 11426, 11307]
    assert values(text, decimal=",") == [11.554, 11.426, 11.307]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("a;b\n11,554;0,5\n", 11.554),
        ("a;b\n11,554;0.5\n", 11554),
        ("a;b\n1.022;1\n1.022,27;1\n", 1022),
        ("a,b\n1.022,1\n", 1.022),
        ("a;b\n7;1\n11,554;1\n", 7),
    ],
)
def test_the_rest_of_the_file_decides_the_mark(values, text, first):
    assert values(text, "a", 1) == [first]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("1,5\n2,5\n3,5\n", 1, "one number or several columns"),
        ("1 200\n2 300\n3 400\n", 1, "one number or several columns"),
        ("time,load\n00:00,1,5\n01:00,2,5\n02:00,3,5\n", "load", "row 2: the row has 3 cells"),
        ("a,b\noops,1\n2,2\n3,3\n4,4\n", "a", "row 2: `oops`"),
        ("a,b\n,\n2,2\n3,3\n4,4\n5,5\n", "a", "row 2: the row is empty"),
        ("load\nca. 1.5\n2\n3\n4\n", None, "row 2: `ca. 1.5`"),
        ("load\n1\n\n2\n3\n4\n", None, "row 3: the row is empty"),
        ('load\n1\n""\n2\n3\n', None, "row 3"),
        ("load\n1\n1_0\n3\n", None, "`1_0`"),
        ("load\n1\n1e999\n3\n", None, "out of range"),
        ("load\n1 kW\n2 MW\n3 kW\n", None, "row 3"),
        ("a;b\n1.5;1\n2,5;1\n3.5;1\n", "a", "row 3"),
        ("day,load\nMon,1\nTue,2\nTotal,3\n", "load", "ends after 2 rows"),
        ("heat 1,heat 2\n1,2\n", "heat", '"heat 1", "heat 2"'),
        ("heat,cold\n1,2\n", "haet", "did you mean `heat`?"),
        ("heat,cold\n1,2\n", None, "several columns"),
        ("heat,cold\n1,2\n", 3, "2 columns"),
        ("<!DOCTYPE html>\n<p>1</p>", None, "HTML"),
        ("", None, "empty"),
    ],
)
def test_refusals(refusal, text, column, expected):
    assert expected in refusal(text, column)


def test_fill_does_not_hide_a_wrong_decimal_mark(refusal):
    assert 'decimal = ","' in refusal("a;b\n1,5;1\n2,5;1\n3;1\n", "a", decimal=".", fill=0)


def test_two_header_rows(values, refusal):
    text = "techs,heat,,power,\nnodes,X1,X2,X1,X2\n00:00,1,2,3,4\n"
    assert values(text, ("power", "x2"), 1) == values(text, 5, 1) == [4]
    assert '["heat", "X1"]' in refusal(text, "X1", 1)


def test_a_full_name_beats_a_longer_one(values):
    assert values("heat pump,heat [kW]\n1,2\n", "heat", 1) == [2]


def test_header_option(values):
    assert values("2023,2024\n1.5,2.5\n", "2024", 1, header=1) == [2.5]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Load(kW)", "kW"),
        ("Price [€/MWh] original", "€/MWh"),
        ("LOAD [KWH]", "kWh"),
        ("load in MW", "MW"),
        ("load_kw", "kW"),
        ("Dry-bulb (C)", "degC"),
        ("U [W/mK]", "W/m/K"),
        *((name, None) for name in ("G(h)", "Gb(n)", "G(i)", "Load (north)", "Site (C)", "pv [-]")),
        ("price_eur_mwh", "EUR/MWh"),
    ],
)
def test_unit_in_a_header(read, header, unit):
    assert read(f"time;{header}\n00:00;1\n", None, 1).unit == unit


def test_units_row_and_unit_option(read):
    text = "time,load,share\n,MWh,-\n00:00,1,2\n"
    assert [read(text, name, 1).unit for name in ("load", "share")] == ["MWh", None]
    assert [read(text, "load", 1, unit=unit).unit for unit in ("kW", False)] == ["kW", None]
