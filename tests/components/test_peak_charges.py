"""Peak prices that vary: each value is paid on the highest purchase in its own hours."""

import pytest
from support import close, error, hub, solve

import hubdsl


def site(price, profile, horizon='start = "2025-06-01", length = 30 d', step="1 h", period="month"):
    return (
        f"horizon {{ {horizon}, step = {step} }}\n"
        f"market m: heat {{ buy_price = 0 EUR/kWh, {period}ly_peak_price = {price} }}\n"
        f"demand d: heat {{ profile = {profile} kW }}\n"
    )


ON_PEAK = "between(11:00, 21:00) * 20 EUR/kW"


@pytest.mark.parametrize("step", ["15 min", "1 h", "2 h", "3 h", "6 h"])
@pytest.mark.parametrize(
    ("price", "cost"),
    [
        (ON_PEAK, 20 * 100),
        ("on_peak * 20 EUR/kW", 20 * 100),
        ("daily(11:00 = 20, 21:00 = 5) EUR/kW", 20 * 100 + 5 * 300),
        ("max(on_peak * 20 EUR/kW, 5 EUR/kW)", 20 * 100 + 5 * 300),
        ("(on_peak * 15 + 5) * 1 EUR/kW", 20 * 100 + 5 * 300),
        ("(between(07:30, 09:10) + between(17:00, 19:00)) * 20 EUR/kW", 20 * 100),
        ("mean(on_peak) * 24 EUR/kW", 10 * 300),
    ],
)
def test_each_price_is_paid_on_the_peak_of_its_own_hours(price, cost, step):
    text = site(price, "daily(00:00 = 300, 06:00 = 100)", step=step) + "param on_peak = between(11:00, 21:00)"
    assert solve(text).metrics["cost"] == close(cost)


@pytest.mark.parametrize("step", ["1 h", "2 h", "5 h", "1 d", "5 d"])
def test_a_step_that_holds_several_prices_pays_each(step):
    text = site("daily(07:00 = 3, 11:00 = 20, 21:00 = 0) EUR/kW", 100, step=step)
    assert solve(text).metrics["cost"] == close(2300)


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize("step", ["1 h", "4 h"])
def test_prices_by_month_and_hour(step, backend):
    """All of September at 20 and 2, and 10 of October's 31 days at 8 alone."""
    price = "yearly(jun = daily(11:00 = 20, 21:00 = 2), oct = daily(11:00 = 8, 21:00 = 0)) EUR/kW"
    text = site(price, "daily(00:00 = 300, 04:00 = 100)", 'start = "2025-09-01", length = 40 d', step)
    assert solve(text, backend=backend).metrics["cost"] == close(2000 + 600 + 800 * 10 / 31)


def test_a_step_does_not_bring_the_next_months_price_along():
    """The first step's peak pays for 4 of June's 30 days, and the second's for 10 of July's 31."""
    text = site("yearly(jun = 30, jul = 62) EUR/kW", 1, 'start = "2025-06-27", length = 14 d', "7 d")
    assert solve(text).metrics["cost"] == close(4 + 20)


def test_a_yearly_price_by_the_hour():
    text = site("between(01:00, 02:00) * 2920 EUR/kW", "[50, 10, 70]", "length = 3 h", period="year")
    assert solve(text).metrics["cost"] == close(10)


@pytest.mark.parametrize("step", ["30 min", "1 h", "2 h", "4 h"])
@pytest.mark.parametrize(
    ("day", "hours", "on_clock", "is_paid"),
    [
        ("03-30", "02:00, 03:00", 5, False),  # that hour is skipped
        ("03-30", "02:30, 03:15", 5, True),
        ("03-30", "04:30, 05:00", 5, True),
        ("10-26", "02:10, 02:20", 3, True),
        ("10-26", "03:00, 04:00", 3, False),  # four hours end at 03:00
    ],
)
def test_the_hours_are_those_of_the_clock(day, hours, on_clock, is_paid, step):
    horizon = f'start = "2025-{day}", timezone = "Europe/Berlin", length = 4 h'
    text = site(f"between({hours}) * 744 EUR/kW", 1, horizon, step)
    assert solve(text).metrics["cost"] == close(on_clock * is_paid)


def test_the_prices_of_a_file_are_not_averaged(tmp_path):
    rows = [f"2025-06-01 {hour:02}:00,{price}" for hour, price in enumerate([0, 180, 180, 360])]
    (tmp_path / "tariff.csv").write_text("\n".join(["time,price", *rows]))
    text = site('csv("tariff.csv", "price") EUR/kW', "[7, 3]", 'start = "2025-06-01", length = 4 h', "2 h")
    (tmp_path / "model.hub").write_text(text + "carrier heat")
    assert hubdsl.load(tmp_path / "model.hub").solve().metrics["cost"] == close((180 * 7 + 360 * 3) * 4 / 720)


def test_a_storage_moves_the_purchase_out_of_the_priced_hours():
    text = site("between(01:00, 03:00) * 180 EUR/kW", 10, 'start = "2025-06-01", length = 4 h')
    assert hub(text + "storage s: heat { capacity = 8 kWh }").solve().metrics["cost"] == close(6)


def test_a_series_that_is_no_tariff_is_refused():
    text = site(f"{list(range(1, 31))} EUR/kW", 1, step="1 d")
    assert "`monthly_peak_price` has 30 values in one month" in error(text)
