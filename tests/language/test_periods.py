"""How representative periods, and values for them, are written."""

import pandas as pd
import pytest
from support import close, error, hub

import hubdsl

TWO = "horizon { length = 2 h, periods = weighted(winter = 6 h, summer = 2 h) }\n"
DATED = """horizon {
  length = 2 h, periods = weighted(winter = 6 h, summer = 2 h), timezone = "Europe/Berlin"
  start = in_period(summer = "2025-07-05 06:00", winter = "2025-01-15 06:00")
}
"""


def profile(expression, head=TWO, **options):
    graph = hub(f"{head}demand load: heat {{ profile = {expression} }}", **options).graph
    return graph.parts["load"]["profile"].tolist()


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("in_period(summer = 1, winter = [2, 3]) kW", [2, 3, 1, 1]),
        ("in_period(winter = 0, otherwise = 1 MW)", [0, 0, 1000, 1000]),
        ("in_period(otherwise = daily(00:00 = 1, 01:00 = 5) * [1, 2]) kW", [1, 10, 1, 10]),
        ("daily(00:00 = in_period(winter = 1, summer = 2), 01:00 = 7) kW", [1, 7, 2, 7]),
        ("in_period(winter = 10 * all, summer = mean(all)) kW", [10, 20, 4, 4]),
        ("all * mean(all) * 1 kW", [2.125, 4.25, 6.375, 10.625]),  # (3 * (1 + 2) + 3 + 5) / 8
        ("in_period(winter = horizon.length, summer = whole) * 1 kW/h", [2, 2, 8, 8]),
    ],
)
def test_values_by_period(expression, values):
    assert profile(expression, TWO + "param all = [1, 2, 3, 5]\nparam whole = horizon.length\n") == close(values)


def test_each_period_has_its_own_calendar_and_clock(tmp_path):
    assert profile("(weekly(mon = 1, sat = 2) * yearly(jan = 10, jun = 100)) kW", DATED) == [10, 10, 200, 200]
    hours = pd.date_range("2025-01-01", periods=5000, freq="h", tz="UTC")
    (tmp_path / "year.csv").write_text("time,load\n" + "".join(f"{t.isoformat()},{t.hour}\n" for t in hours))
    assert profile('csv("year.csv") kW', DATED, folder=tmp_path) == [5, 6, 4, 5]  # 06:00 is 05:00 UTC, or 04:00
    given = hub(DATED + "demand load: heat { profile = 1 kW }").with_values(
        {"load.profile": (pd.Series(hours.hour, hours), "kW")}
    )
    assert given.graph.parts["load"]["profile"].tolist() == [5, 6, 4, 5]
    assert "neither one period" in error(TWO + 'param load = csv("year.csv")', folder=tmp_path)


def test_a_file_without_dates_is_one_period_or_all(tmp_path):
    for count in (2, 3, 4):
        (tmp_path / f"{count}.csv").write_text("load\n" + "".join(f"{n + count}\n" for n in range(count)))
    assert profile('csv("2.csv") kW', folder=tmp_path) == [2, 3, 2, 3]
    assert profile('csv("4.csv") kW', DATED, folder=tmp_path) == [4, 5, 6, 7]
    assert profile('in_period(winter = csv("3.csv"), summer = csv("2.csv")) kWh', folder=tmp_path) == [3, 4, 2, 3]
    assert "covers 3 h, which is neither one period" in error(DATED + 'param load = csv("3.csv")', folder=tmp_path)


def test_the_new_words_are_still_free_as_names():
    names = "param periods = 1\nparam weighted = 2\nparam in_period = 3\nparam otherwise = 4\n"
    assert profile("[periods + weighted + in_period + otherwise] kW", names) == [10]


def test_the_builder_and_overrides_set_periods():
    starts = 'in_period(a = "2025-01-01", b = "2025-02-01")'
    built = hubdsl.Builder().horizon(length="1 h", periods="weighted(a = 2 h, b = 3 h)", start=starts).build()
    assert built.graph.horizon.label(1) == "2025-02-01 00:00 in b"
    assert built.with_values({"horizon.periods": "weighted(a = 1 d, b = 1 d)"}).graph.horizon.hours == 48


def horizon(attributes):
    return f"horizon {{ length = 2 h, {attributes} }}"


GRID = TWO + "market grid: heat { buy_price = 1 EUR/kWh }\n"
A_AND_B = "periods = weighted(a = 1 d, b = 1 d), start = "


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (horizon("periods = 3"), "`periods` takes weighted(...), not a number"),
        (horizon("periods = weighted(a = 90)"), "`a` needs the time that it stands for"),
        (horizon("periods = weighted(a = 0 d)"), "above zero"),
        (horizon("periods = weighted(otherwise = 1 d)"), "cannot be called `otherwise`"),
        (horizon("periods = weighted()"), "at least one period"),
        (horizon(A_AND_B + '"2025-01-01"'), "each period needs a start of its own"),
        (horizon(A_AND_B + 'in_period(a = "2025-01-01")'), "no date for `b`"),
        (horizon(A_AND_B + 'in_period(a = "2025-01-01", c = "2025-01-01")'), "no period `c`"),
        (horizon(A_AND_B + 'in_period(a = "2025-01-01", b = "2025-01-01 00:00+01:00")'), "different clocks"),
        ("param x = in_period(a = 1)", "needs representative periods"),
        (TWO + "param x = in_period(winter = 1)", "no value for `summer`"),
        (TWO + "param x = in_period(winter = 1, sumer = 2)", "did you mean `summer`"),
        (TWO + "param x = in_period(1, 2)", "needs the name of its period"),
        (TWO + "param x = in_period(winter = 1, winter = 2)", "given twice"),
        (TWO + "param x = in_period(winter = 1 kW, summer = 2 kWh)", "in kW and one that is in kWh"),
        (TWO + "param x = in_period(otherwise = [1, 2, 3])", "has 3 values, but a period has 2 steps"),
        (TWO + "param x = in_period(otherwise = in_period(otherwise = 1))", "within another"),
        (TWO + "param x = in_period(otherwise = normal(mean = 1, deviation = 1))", "for all periods at once"),
        (TWO + "demand load: heat { profile = [1, 2] kW }", "write in_period("),
        (GRID + "constraint c: in_period(otherwise = grid.buy) <= 1 kW", "and no flow"),
        (GRID + "constraint c: total(grid.buy, per = day) <= 1 kWh", "`per = day` has no meaning"),
        (GRID + "constraint c: total(grid.buy, per = year) <= 1 kWh", "`per = year` has no meaning"),
        (TWO + "source s: heat { capacity = 1 kW, on_before = 1 h }", "`on_before` has no meaning"),
        (TWO + "storage s: heat { initial_level = 1 kWh, final_level = free }", "`final_level` cannot differ"),
        (TWO + "storage s: heat { capacity = 4 kWh, initial_level = 1 kWh, final_level = 50 % }", "cannot differ"),
        (TWO + "storage s: heat\nconstraint c: s.final_level >= 1 kWh", "another `final_level` in each"),
        (TWO + "leader a { }\nfollower b { }", "a game cannot be played on representative periods"),
    ],
)
def test_what_cannot_be_meant_is_refused(body, message):
    assert message in error(body)
