"""Bills and optima that can be worked out on paper."""

import csv

import pytest
from support import ROOT, close, error, hub

import hubdsl
from hubdsl.views.summary import summary

BATTERY = "storage battery: electricity { capacity = 40 kWh }"
JUNE = 'length = 30 d, step = 24 h, start = "2025-06-01"'
SUMMER = 'length = 92 d, step = 24 h, start = "2025-06-01"'


def text(tariff, load="10 kW", horizon=JUNE, more=""):
    return f"""horizon {{ {horizon} }}
market grid: electricity {{ tariff = [{tariff}] }}
demand site: electricity {{ profile = {load} }}
{more}"""


def solved(*arguments, backend="highs", **named):
    return hub(text(*arguments, **named)).solve(gap=1e-9, backend=backend)


def months(*arguments, **named):
    return solved(*arguments, **named).bills["grid"].by_month


def generator(cost):
    return f"source own: electricity {{ capacity = 10 kW, running_cost = {cost} EUR/kWh }}"


def sun(output):
    return f"source pv: electricity {{ capacity = 100 kW, availability = {output} / 100, must_take = true }}"


@pytest.mark.parametrize("step", ["15 min", "1 h", "7 h", "24 h", "168 h"])
def test_time_of_use_and_the_months_are_exact_at_any_step(step):
    """Monday 30 June and three days of July are workdays, with six dear hours each."""
    tariff = """energy_charge(0.3 EUR/kWh, during = peak), energy_charge(0.1 EUR/kWh, during = 1 - peak), demand"""
    more = """param peak = between(12:00, 18:00) * workdays(holidays = ["first fri of jul"])
    param demand = demand_charge(yearly(jun = 30, jul = 62) EUR/kW, during = peak)"""
    found = months(tariff, horizon=f'length = 7 d, step = {step}, start = "2025-06-30"', more=more)
    assert found == close([24 + 12 + 10, 6 * 24 + 3 * 12 + 6 * 20])


@pytest.mark.parametrize(("start", "hours", "at_night"), [("2025-03-01", 743, 30), ("2025-10-01", 745, 32)])
def test_a_month_in_which_the_clocks_change_is_one_month(start, hours, at_night):
    tariff = "energy_charge(1 EUR/kWh, during = between(02:00, 03:00)), fixed_charge(2 EUR, per = day), demand_charge(5 EUR/kW)"
    result = solved(tariff, horizon=f'length = {hours} h, start = "{start}", timezone = "Europe/Berlin"')
    assert result.cost_items == close({"energy_charge": 10 * at_night, "fixed_charge": 62, "demand_charge": 50})


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize(("own_cost", "cost"), [(0.11, 7200 * 0.11), (0.13, 3000 * 0.2 + 4200 * 0.06)])
def test_a_falling_block_is_all_or_nothing(own_cost, cost, backend):
    """The last block is cheaper than the generator in both cases, but it must be earned."""
    tariff = "energy_charge(0.2 EUR/kWh, above = (3 MWh, 0.06 EUR/kWh))"
    result = solved(tariff, more=generator(own_cost), backend=backend)
    assert (result.status, result.metrics["cost"], result.metrics["loss"]) == ("optimal", close(cost), close(0))


@pytest.mark.parametrize("limit", ["3 MWh", "100 kWh/d"])
def test_a_rising_block_is_filled_and_no_more(limit):
    result = solved(f"energy_charge(0.1 EUR/kWh, above = [({limit}, 0.3 EUR/kWh)])", more=generator(0.2))
    assert result.cost_items_by_part == {"grid": close({"energy_charge": 300}), "own": close({"running_cost": 840})}


@pytest.mark.parametrize("limit", ["300 kWh/kW", "10 kWh/kW/d"])
def test_a_limit_by_demand_follows_the_peak(limit):
    assert months(f"energy_charge(0.2 EUR/kWh, above = ({limit}, 0.1 EUR/kWh))") == close([600 + 420])


def test_a_falling_demand_block_needs_no_limit_even_if_it_is_free():
    assert months("demand_charge(9 EUR/kW, above = (4 kW, 0 EUR/kW))") == close([36])


def test_a_battery_shaves_the_peak_that_is_charged():
    """Its 40 kWh take 10 kW off the four dear hours, and nothing off the higher peak of the morning."""
    load, day = (
        "daily(00:00 = 5, 08:00 = 50, 09:00 = 5, 16:00 = 30, 20:00 = 5) kW",
        'length = 24 h, start = "2025-06-02"',
    )
    assert months("demand_charge(30 EUR/kW, during = between(16:00, 20:00))", load, day, BATTERY) == close([20])


@pytest.mark.parametrize(
    ("rule", "billed"),
    [
        ("ratchet = 50 %", [10, 100, 50, 50]),
        ("ratchet = 50 %, past_months = 1", [10, 100, 50, 20]),
        ('ratchet = 100 %, named_months = ["jun", "aug"]', [10, 100, 30, 30]),
        ("ratchet = 50 %, wrap = true", [50, 100, 50, 50]),
        ("at_least = 25 kW", [25, 100, 30, 25]),
    ],
)
def test_a_ratchet(rule, billed):
    load = "yearly(jun = 10, jul = 100, aug = 30, sep = 20) kW"
    assert months(f"demand_charge(1 EUR/kW, {rule})", load, SUMMER.replace("92", "122")) == close(billed)


def test_a_coincident_charge_is_paid_on_the_mean_of_its_hours():
    tariff = 'coincident_charge(3 EUR/kW, during = dates(["06-02", "2025-06-07"]) * between(17:00, 18:00), per = month)'
    assert months(tariff, "weekly(mon = 30, sat = 10) kW") == close([60])


@pytest.mark.parametrize(
    ("minimum", "bills"),
    [
        ("740 EUR, per = month", [740, 744, 744]),
        ("25 EUR, per = day", [750, 775, 775]),
        ("12000 EUR, per = year", [720, 744, 3000 - 720 - 744]),
    ],
)
def test_a_minimum_tops_the_bill_up(minimum, bills):
    assert months(f"energy_charge(0.1 EUR/kWh), minimum_charge({minimum})", horizon=SUMMER) == close(bills)


def test_energy_below_the_minimum_is_free():
    result = solved("energy_charge(0.1 EUR/kWh), minimum_charge(500 EUR, per = month)", more=generator(0.05))
    assert result.metrics["cost"] == close(500 + 2200 * 0.05)


@pytest.mark.parametrize(
    ("rule", "bills"),
    [
        ("net_metering()", [0, (7440 - 3600) * 0.1, 7440 * 0.3]),
        ("net_metering(rollover = false, surplus_price = 0.02 EUR/kWh)", [-72, 744, 7440 * 0.3]),
        ("net_billing(0.5 EUR/kWh)", [-1800, 744, 7440 * 0.3]),
    ],
)
def test_exports(rule, bills):
    """June's surplus of 3600 kWh must be used in July, though it would be worth more in August."""
    tariff = f"energy_charge(yearly(jun = 0.1, aug = 0.3) EUR/kWh), {rule}"
    assert months(tariff, horizon=SUMMER, more=sun("yearly(jun = 15, jul = 0)")) == close(bills)


def test_a_surplus_stays_in_its_period():
    tariff = "energy_charge(daily(06:00 = 0.3, 18:00 = 0.1) EUR/kWh), net_metering()"
    horizon = JUNE.replace("24 h", "6 h")
    assert months(tariff, horizon=horizon, more=sun("daily(06:00 = 30, 18:00 = 0)")) == close([360])


def test_blocks_shared_unevenly_give_the_true_bill_and_no_claim_of_an_optimum():
    """Half of all energy is in each block. The day has three quarters of it."""
    tariff = "energy_charge(0.1 EUR/kWh, above = (7200 kWh, daily(06:00 = 0.5, 18:00 = 0.1) EUR/kWh))"
    result = solved(tariff, "daily(06:00 = 30, 18:00 = 10) kW", JUNE.replace("24 h", "6 h"))
    assert result.metrics["cost"] == close(720 + 7200 * (0.75 * 0.5 + 0.25 * 0.1))
    assert (result.status, result.gap) == ("heuristic", None)
    assert "cannot be optimised exactly" in result.warnings[0].message


def test_a_price_that_rises_by_demand_is_not_dodged_by_a_false_peak():
    result = solved("energy_charge(0.1 EUR/kWh, above = (300 kWh/kW, 0.2 EUR/kWh))")
    assert (result.status, result.metrics["cost"]) == ("heuristic", close(300 + 840))


def test_the_audit_finds_rows_that_misstate_the_bill(monkeypatch):
    from hubdsl.components.tariffs.rows import TariffRows

    true = TariffRows._demand_charge
    monkeypatch.setattr(TariffRows, "_demand_charge", lambda *arguments: true(*arguments) * 0.99)
    with pytest.raises(hubdsl.AuditError, match="the value of cost"):
        solved("demand_charge(9 EUR/kW)")


def test_a_window_remembers_the_peak_and_the_energy_so_far():
    """After the first day's 30 kW, shaving gains nothing. The month is past its cheap block from the start."""
    load, first = "10 kW + 20 kW * dates('06-01') + 5 kW * dates('06-20')", generator(0.15).replace("10 kW", "2 kW")
    peaks = hub(text("energy_charge(0.1 EUR/kWh), demand_charge(9 EUR/kW)", load, more=first))
    assert hubdsl.rolling(peaks, look_ahead="0 h").metrics["cost"] == close(7800 * 0.1 + 48 * 0.05 + 28 * 9)
    blocks = hub(text("energy_charge(0.1 EUR/kWh, above = (3 MWh, 0.3 EUR/kWh))", more=generator(0.2)))
    assert hubdsl.rolling(blocks, window="5 d").metrics["cost"] == close(300 + 840)


def test_typical_days_size_against_every_month():
    """A kW of generator saves 27 EUR of demand charges, and costs 22.08 EUR of fuel and 0.92 EUR of upkeep."""
    pytest.importorskip("tsam")
    own = "source own: electricity { capacity = optimal(max = 4 kW), running_cost = 0.11 EUR/kWh, fixed_cost = 3.65 EUR/kW/a }"
    model = hub(text("energy_charge(0.1 EUR/kWh), demand_charge(9 EUR/kW)", horizon=SUMMER, more=own))
    study = hubdsl.typical_days(model, days=1)
    assert [study.estimate, study.result.metrics["cost"]] == close([2208 + 270 - 4 * 4] * 2)


def test_a_representative_day_stands_for_its_share_of_months():
    horizon = 'length = 24 h, periods = weighted(winter = 62 d, summer = 30 d), start = in_period(winter = "2025-01-15", summer = "2025-06-16")'
    tariff = "demand_charge(1 EUR/kW, ratchet = 50 %), energy_charge(0 EUR/kWh, above = (7 MWh, 1 EUR/kWh))"
    bill = solved(tariff, "in_period(winter = 10, summer = 40) kW", horizon).bills["grid"]
    assert (bill.months, bill.by_month) == (["January", "June"], close([2 * (20 + 440), 40 + 21_800]))


def test_escalation_raises_the_cost_but_not_the_bill():
    model = text("fixed_charge(100 EUR, per = month)", more="economics { discount_rate = 0 %, years = 2 }")
    result = hub(model.replace("tariff =", "escalation = 10 %, tariff =")).solve()
    assert (result.metrics["cost"], result.bills["grid"].total) == close((105, 100))


def test_each_stage_has_its_own_bill():
    more = "economics { discount_rate = 0 % }\nstages { years = [2025, 2030], end = 2035 }"
    result = solved("demand_charge(by_stage(2025 = 5, 2030 = 8) EUR/kW)", more=more)
    assert [stage.result.bills["grid"].total for stage in result.stages.values()] == close([50, 80])
    assert result.cost_items_by_part["grid"] == close({"demand_charge": 130 * 5 * 365 / 30})


def test_the_bill_is_shown_saved_and_written(tmp_path):
    model = hub(text('energy_charge(0.1 EUR/kWh, name = "<b>use"), fixed_charge(5 EUR, per = month)', horizon=SUMMER))
    result = model.solve()
    assert "2025-07 7.44 MWh 10 kW 744 5 749" in " ".join(summary(result, model.graph).split())
    hubdsl.write_tables(result, tmp_path)
    saved = hubdsl.load_result(tmp_path)
    assert (saved.bills, saved.cost_items_by_part) == (result.bills, result.cost_items_by_part)
    assert saved.bills["grid"].table.loc["2025-06", "total"] == close(725)
    with (tmp_path / "bills.csv").open(encoding="utf-8-sig") as file:
        assert ["grid", "2025-06", "fixed_charge", "5.0", "EUR"] in list(csv.reader(file))


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ("0.1 EUR/kWh", "a list of charges"),
        ("none", "no charges"),
        ("energy_charge(5 EUR/kW)", "`price` needs a unit such as EUR/kWh"),
        ("energy_charge(none)", "cannot be `none`"),
        ("energy_charge(1 EUR/kWh, above = (5 kW, 2 EUR/kWh))", "kW is a power"),
        ("energy_charge(1 EUR/kWh, above = 5 kWh)", "each with the price beyond it"),
        ("energy_charge(1 EUR/kWh, above = [(5 kWh, 2 EUR/kWh), (4 kWh, 3 EUR/kWh)])", "must rise"),
        ("energy_charge(1 EUR/kWh, ratchet = 80 %)", "only limits in kWh/kW"),
        ("demand_charge(daily(00:00 = 1, 12:00 = 2) EUR/kW)", "changes within 2025-06"),
        ("demand_charge(1 EUR/kW, ratchet = 80)", "did you mean 80 %"),
        ("demand_charge(1 EUR/kW, past_months = 3)", "needs `ratchet`"),
        ('demand_charge(1 EUR/kW, during = dates(["02-30"]))', "no day of the calendar"),
        ("fixed_charge(1 EUR, per = week)", "cannot be `week`"),
        ('coincident_charge(1 EUR/kW, during = dates(["01-01"]), per = year)', "within the horizon"),
        ("net_metering()", "needs an energy charge"),
        ("net_billing(1 EUR/kWh), net_billing(2 EUR/kWh)", "one rule on exports"),
        ("fixed_charge(1 EUR, per = day), fixed_charge(1 USD, per = day)", "currency"),
    ],
)
def test_a_wrong_tariff_is_refused(tariff, words):
    assert words in error(text(tariff))


def test_a_tariff_needs_a_calendar():
    assert "needs a calendar" in error(text("energy_charge(1 EUR/kWh)", horizon="length = 24 h"))


def test_the_example_flattens_its_peaks_to_the_ratchet():
    result = hubdsl.load(ROOT / "examples" / "commercial_tariff" / "model.hub").solve()
    bill = result.bills["grid"]
    assert (result.status, result.warnings) == ("optimal", [])
    assert max(bill.peak) < 250 < result.series["offices.served"].max()
    assert min(bill.items["facilities"]) == close(7 * 0.75 * max(bill.peak), 1e-3)
