"""Reserves and outages with a `region` or modes. Each expected value is worked out by hand."""

import pytest
from support import close, error, solve

import hubdsl
from hubdsl.components.groups import headroom, ride_through

MARKETS = """economics { discount_rate = 0 % }
market grid: electricity { buy_price = 0.1 EUR/kWh }
market mains: gas { buy_price = 0.1 EUR/kWh }
"""
CHP = "converter unit: gas -> electricity + heat { region = %s, fuel = %s, %s }\n"
# At 40 kW of heat, the extraction line allows 100 - 40 / 4 = 90 kW, and the back-pressure line asks for 40 kW.
CORNERS = "[(20 kW, 0 kW), (100 kW, 0 kW), (80 kW, 80 kW), (60 kW, 80 kW)]"
SHARES = "[(20 %, 0 %), (100 %, 0 %), (80 %, 80 %), (60 %, 80 %)]"
NOTCHED = "[(30 kW, 0 kW), (100 kW, 0 kW), (80 kW, 80 kW), (70 kW, 80 kW), (55 kW, 40 kW)]"
FUEL = "2 * electricity + 0.5 * heat"
LOADS = """demand site: electricity { profile = 60 kW }
demand rooms: heat { profile = 40 kW }
constraint fixed: grid.buy <= 0 kW
"""


def reserve(direction, node="electricity", name="r", more="", price=0.001):
    return f"reserve {name}: {node} {{ direction = {direction}, held_by = unit, price = {price} EUR/kW/h, {more} }}\n"


def held(text):
    return solve(MARKETS + text, hours=2).series["r.held"][0]


@pytest.mark.parametrize(
    ("corners", "more", "call", "expected"),
    [
        (CORNERS, "", reserve("up"), 30),
        (CORNERS, "", reserve("down"), 20),
        (CORNERS, "", reserve("both"), 20),
        (CORNERS, "capacity = 100 kW, availability = 75 %", reserve("up"), 15),
        (CORNERS, "ramp_up = 60 kW/h", reserve("up", more="response_time = 10 min"), 10),
        (SHARES, "capacity = 100 kW", reserve("up"), 30),
        (CORNERS, "", reserve("up", "heat"), 40),  # up to the corner (60, 80)
        # Called together with 20 kW more heat, the extraction line allows 85 kW.
        (CORNERS, "", reserve("up") + reserve("up", "heat", "h", "limit = 20 kW", 0.01), 25),
        (NOTCHED, "", reserve("down"), 5),  # the convex hull would allow 10
    ],
)
def test_the_point_after_a_call_lies_in_the_region(corners, more, call, expected):
    assert held(LOADS + CHP % (corners, FUEL, more) + call) == close(expected)


def test_a_region_is_sized_for_its_reserve():
    sized = "capacity = optimal(max = 300 kW), capex = 100 EUR/kW, lifetime = 1 a"
    text = MARKETS + LOADS + CHP % (SHARES, FUEL, sized) + reserve("up", more="requirement = 50 kW")
    assert solve(text, hours=2).capacities["unit"] == close(120)  # 60 + 50 + 40 / 4


def test_a_region_holds_nothing_while_it_is_off():
    assert held(CHP % (CORNERS, FUEL, "") + reserve("up")) == close(0)


def pump(whole="capacity = 90 kW", heating="", cooling=""):
    modes = (
        f"mode heating: electricity -> 3 heat {{ {heating} }}\nmode chilling: electricity -> 2 cooling {{ {cooling} }}"
    )
    return f"converter unit {{\n{whole}\n{modes}\n}}\n"


ROOMS = "demand rooms: heat { profile = 60 kW }\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (ROOMS + pump() + reserve("down"), 10),  # (90 - 60) / 3, though chilling would draw 15 more
        (ROOMS + pump() + reserve("up"), 20),
        (ROOMS + pump(heating="min_load = 15 kW") + reserve("up"), 15),
        (ROOMS + pump(heating="capacity = 75 kW") + reserve("down"), 5),
        (ROOMS + pump() + reserve("up", "cooling"), 0),
        (pump() + reserve("down"), 45),  # idle, it stands by to chill
        (pump(cooling="min_load = 15 kW") + reserve("down"), 30),  # chilling is off
    ],
)
def test_only_the_present_mode_holds_reserve(text, expected):
    assert held(text) == close(expected)


@pytest.mark.parametrize(
    ("text", "skipped", "rule"),
    [
        (LOADS + CHP % (CORNERS, FUEL, "") + reserve("up"), "_region", "region with its reserves called"),
        (ROOMS + pump() + reserve("down", more="limit = 12 kW"), "_modes", "present mode with its reserves called"),
    ],
)
def test_the_audit_finds_a_reserve_without_its_rows(text, skipped, rule, monkeypatch):
    monkeypatch.setattr(headroom, skipped, lambda *arguments: None)
    with pytest.raises(hubdsl.AuditError, match=rule):
        held(text)


BATTERY = "storage battery: electricity { capacity = optimal(), capex = 9000 EUR/kWh, lifetime = 1 a }\n"
BLACKOUT = "outage blackout { loses = [grid, mains], duration = 3 h }\n"
TANK = "storage tank: gas { capacity = optimal(), capex = 90 EUR/kWh, lifetime = 1 a }\n"
BIG_LOADS = "demand site: electricity { profile = 100 kW }\ndemand rooms: heat { profile = 40 kW }\n"
COLD = ROOMS + "demand cold: cooling { profile = 20 kW }\nmarket ice: cooling { buy_price = 1 EUR/kWh }\n"
NO_ICE = "outage blackout { loses = ice, duration = 2 h }\n"
ICE_STORE = BATTERY.replace("electricity", "cooling")


@pytest.mark.parametrize(
    ("corners", "fuel", "more", "tank"),
    [
        (CORNERS, FUEL, "", 600),  # 3 h * (2 * 90 + 20)
        (SHARES, FUEL, "capacity = 100 kW", 600),
        (SHARES, FUEL, "capacity = optimal(max = 100 kW)", 600),
        (CORNERS, FUEL + " + 10 kW", "", 750),  # at the least load, 10 kW are a quarter more
    ],
)
def test_an_outage_counts_on_a_region(corners, fuel, more, tank):
    result = solve(MARKETS + BIG_LOADS + CHP % (corners, fuel, more) + BATTERY + TANK + BLACKOUT, hours=2)
    assert (result.capacities["battery"], result.capacities["tank"]) == close((30, tank))  # 3 h * (100 - 90)
    assert result.indicators["blackout.shortest"] == 3


@pytest.mark.parametrize(
    ("unit", "store"),
    [
        (pump("capacity = 75 kW"), 10),  # 2 h * (20 - 15)
        (pump("capacity = optimal(max = 75 kW)"), 10),
        (pump("", "capacity = 80 kW", "capacity = 40 kW"), 20),  # a quarter of the time is left, for 10 kW
    ],
)
def test_in_an_outage_modes_share_the_step(unit, store, monkeypatch):
    text = MARKETS + COLD + unit + ICE_STORE + NO_ICE
    result = solve(text, hours=2)
    assert (result.capacities["battery"], result.indicators["blackout.shortest"]) == close((store, 2))
    monkeypatch.setattr(ride_through._Island, "_share_the_step", lambda *arguments: None)
    with pytest.raises(hubdsl.AuditError, match="blackout's duration"):
        solve(text, hours=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pump() + reserve("up").replace("= unit", "= unit.heating"), "name `unit`"),
        (pump("") + reserve("up"), "no `capacity`"),
        (pump(heating="ramp_up = 1 kW/h") + reserve("up"), "`response_time`"),
        (CHP % (CORNERS, FUEL, "") + reserve("up", "gas"), "no fixed share"),
        (CHP % (CORNERS.replace("(60 kW", "(70 kW, 30 kW), (60 kW"), FUEL, "") + reserve("up"), "enter it again"),
        (CHP % (SHARES, FUEL + " + 1 kW", "capacity = optimal(max = 1 MW)") + BLACKOUT, "not in proportion"),
        (pump("capacity = optimal(max = 1 MW)", "capacity = 5 kW") + BLACKOUT, "capacities of their own"),
    ],
)
def test_what_is_refused(text, message):
    assert message in error(MARKETS + text)
