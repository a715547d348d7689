"""Rules that must see all of a unit's flows, and its true least load."""

import pytest
from support import close, error, hub, solve

import hubdsl
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.groups import standstill

SITE = """
market g: gas { buy_price = 0.05 EUR/kWh }
market h: heat { buy_price = 0.2 EUR/kWh }
market c: cooling { buy_price = 0.2 EUR/kWh }
sink rest: electricity
demand rooms: heat { profile = 50 kW }
"""
COLD = "demand servers: cooling { profile = 50 kW }\n"
REGION = "region = [(0, 0), (40, 0), (30, 50), (0, 50)] kW, fuel = 2.5 * electricity + heat"
WINTER = f"mode winter: gas -> electricity + heat {{ {REGION} }}"
SUMMER = "mode summer: gas -> cooling { capacity = 50 kW }"


def unit(*lines):
    return "converter u {\n" + "\n".join(lines) + "\n}\n"


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize("winter", ["", ", min_load = 0 %"])
@pytest.mark.parametrize("summer", ["", ", min_load = 0 %"])
def test_heat_alone_is_a_mode_that_runs(winter, summer, backend):
    """One load is served for 2.50 EUR, and the other bought for 10."""
    modes = unit(WINTER.replace(" }", winter + " }"), SUMMER.replace(" }", summer + " }"))
    assert solve(SITE + COLD + modes, backend=backend).metrics["cost"] == close(12.5)


def test_the_audit_sees_two_modes(monkeypatch):
    monkeypatch.setattr(Formulation, "exclude", lambda *_, **__: None)
    for winter in (WINTER, WINTER.replace(" }", ", min_load = 0 % }")):
        with pytest.raises(hubdsl.AuditError, match="one mode at a time"):
            solve(SITE + COLD + unit(winter, SUMMER))


@pytest.mark.parametrize("summer", ["", ", min_load = 0 %"])
def test_a_mode_does_not_stay_on_while_another_runs(summer):
    """Heat, cold, heat: three hours of gas at 2.50 EUR, and two starts."""
    text = SITE.replace("50 kW", "[50, 0, 50] kW") + COLD.replace("50 kW", "[0, 50, 0] kW")
    text += unit("mode winter: gas -> heat { capacity = 50 kW, start_cost = 1 EUR }", SUMMER[:-2] + summer + " }")
    assert solve(text, hours=3).metrics["cost"] == close(7.5 + 2)


@pytest.mark.parametrize("fuel", ["10 kW + heat", "interpolate(heat, [(0 kW, 10 kW), (20 kW, 20 kW), (50 kW, 60 kW)])"])
def test_no_load_fuel_is_burnt_only_in_its_own_mode(fuel):
    text = SITE.replace("50 kW", "[50, 0, 0] kW") + COLD.replace("50 kW", "[0, 50, 0] kW")
    text += unit(f"mode winter: gas -> heat {{ capacity = 50 kW, fuel = {fuel} }}", SUMMER)
    assert solve(text, hours=3).metrics["cost"] == close((60 + 50) * 0.05)


def chp(more):
    return f"converter u: gas -> electricity + heat {{ {REGION}, {more} }}"


OUT_OF_SERVICE = [
    chp("capacity = 40 kW, availability = [1, 0]"),
    chp("capacity = [40, 0] kW"),
    unit("capacity = 40 kW, availability = [1, 0]", WINTER, SUMMER),
]


@pytest.mark.parametrize("text", OUT_OF_SERVICE)
def test_a_unit_out_of_service_gives_no_heat(text, monkeypatch):
    assert solve(SITE + text, hours=2).metrics["cost"] == close(2.5 + 10)
    monkeypatch.setattr(standstill, "formulate", lambda *_: None)
    with pytest.raises(hubdsl.AuditError, match="nothing without capacity"):
        solve(SITE + text, hours=2)


@pytest.mark.parametrize("steps", ["min_if_built = 40 kW", "unit = 40 kW"])
@pytest.mark.parametrize(("price", "cost"), [(0.1, 2 * (2.5 + 4)), (1, 2 * 10)])
def test_a_unit_that_is_not_built_gives_no_heat(steps, price, cost):
    sized = f"capacity = optimal(max = 40 kW, {steps}), fixed_cost = {price} EUR/kW/h"
    for text in (chp(sized), unit(sized, WINTER, SUMMER)):
        assert solve(SITE + text, hours=2).metrics["cost"] == close(cost)


def test_a_capacity_that_cannot_size_the_region_is_refused():
    assert "gives heat without its rated flow" in error(SITE + chp("capacity = optimal()"))


PLANT = """
market g: gas { buy_price = 0 EUR/kWh }
market e: electricity { sell_price = [1, 1, 1, -100] EUR/kWh }
sink dump: heat
converter u: gas -> electricity + heat { %s, ramp_up = 10 kW/h, ramp_down = 10 kW/h }
"""
IN_KW = "region = [(30, 0), (100, 0), (80, 90), (30, 50)] kW, fuel = 3 * electricity"
SHARES = "region = [(0.3, 0), (1, 0), (0.8, 0.9), (0.3, 0.5)], fuel = 3 * electricity"


@pytest.mark.parametrize(
    ("attributes", "least"),
    [
        (IN_KW, 30),
        (IN_KW + ", min_load = 20 kW", 30),
        (IN_KW + ", min_load = 50 %", 50),
        (SHARES + ", capacity = 100 kW", 30),
        (SHARES + ", capacity = optimal(max = 100 kW), min_load = 20 kW", 30),
        (SHARES + ", capacity = optimal(max = 100 kW), min_load = 40 kW", 40),
        (IN_KW.replace("3 * electricity", "interpolate(electricity, [(30, 90), (100, 250)] kW)"), 30),
    ],
)
def test_a_unit_starts_and_stops_at_its_true_least_load(attributes, least):
    assert list(solve(PLANT % attributes, hours=4).series["u.electricity"]) == close([least, least + 10, least, 0])


def test_a_source_that_must_be_taken_starts_at_what_is_available():
    text = "source s: heat { capacity = 50 kW, must_take = true, start_cost = 1 EUR, ramp_up = 1 kW/h }\nsink d: heat"
    assert hub(text, hours=2).solve().metrics["cost"] == close(1)
