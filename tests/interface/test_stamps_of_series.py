"""What is assumed of a pandas Series' times is said."""

import pandas as pd
import pytest

import hubdsl

TEXT = """
horizon { length = %s, start = "%s" }
param load = 1 kW
carrier electricity
market grid: electricity { buy_price = 0.1 EUR/kWh }
demand works: electricity { profile = load }
"""
DAY = TEXT % ("24 h", "2025-01-16")


def stamped(first, count=24, freq="h"):
    return pd.Series(range(count), pd.date_range(first, periods=count, freq=freq), float)


def solved(text, series):
    result = hubdsl.parse(text, set={"load": (series, "kW")}).solve()
    return result.series["works.served"][0], [warning.message for warning in result.warnings]


@pytest.mark.parametrize(
    ("text", "series", "first", "reading"),
    [
        (DAY, stamped("2025-01-16 01:00"), 0, "ends"),
        (DAY, stamped("2025-01-16 00:15", 96, "15min"), 1.5, "ends"),
        (TEXT % ("24 h", "2025-01-16 01:00"), stamped("2025-01-16 01:00"), 0, "starts"),
    ],
)
def test_stamps_that_end_at_midnight_are_in_doubt(text, series, first, reading):
    found, [warning] = solved(text, series)
    assert found == first
    assert f"are read as the {reading} of their rows" in warning


def test_periods_leave_no_doubt():
    ends = stamped("2025-01-16 01:00")
    assert solved(DAY, ends.shift(-1, freq="h").to_period()) == (0, [])
    assert solved(TEXT % ("24 h", "2025-01-16 01:00"), ends.to_period()) == (0, [])
    assert solved(DAY, stamped("2025-01-16")) == (0, [])


def test_rows_that_begin_between_steps():
    assert "between two steps" in solved(DAY, stamped("2025-01-15 23:30", 26))[1][0]


def test_a_given_schedule_is_in_the_same_doubt():
    judged = hubdsl.evaluate(hubdsl.parse(DAY), pd.DataFrame({"grid.buy": stamped("2025-01-16 01:00") * 0 + 1}))
    assert "read as the ends" in judged.result.warnings[0].message
