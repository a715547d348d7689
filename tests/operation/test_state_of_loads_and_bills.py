"""Tariffs, shifts, appliances and plug-ins from a state. All figures are worked out by hand."""

import json

import pytest
from click.testing import CliRunner
from pytest import approx

import hubdsl
from hubdsl.carried.frames import overlaid
from hubdsl.cli.solve import solve
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.kind import KINDS
from hubdsl.compiler.state import State
from hubdsl.extend import Flow, Kind, Port, register
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.solvers.engine import Control


def site(market, rest="demand works: electricity { profile = 100 kW }", hours=4, start="2025-01-16"):
    horizon = f'horizon {{ length = {hours} h, start = "{start}" }}'
    return hubdsl.parse(f"{horizon}\ncarrier electricity\nmarket grid: electricity {{ {market} }}\n{rest}")


BLOCKS = "tariff = [energy_charge(price = 0.1 EUR/kWh, above = [(1000 kWh, 0.3 EUR/kWh)])]"
RATCHET = "tariff = [demand_charge(price = 10 EUR/kW, ratchet = 50 %, past_months = 2)]"
RISING = "buy_price = [0.4, 0.3, 0.2, 0.1] EUR/kWh"


def test_the_energy_so_far_has_filled_the_blocks():
    for result in (
        site(BLOCKS).solve(state={"grid.monthly_energy": 900}),
        site(f"{BLOCKS}, monthly_energy_before = 900 kWh").solve(),
    ):
        assert result.metrics["cost"] == approx(100 * 0.1 + 300 * 0.3)
        assert result.state_at(3)["grid.monthly_energy"] == approx(1200)


@pytest.mark.parametrize(("past", "cost"), [([900, 40, 20], 400), ([40, 160, 20], 200), ([400], 0)])
def test_a_demand_charge_is_paid_above_the_peak_so_far_and_the_ratchet(past, cost):
    assert site(RATCHET).solve(state={"grid.monthly_peak": 60, "grid.past_peaks": past}).metrics["cost"] == approx(cost)
    in_model = site(f"{RATCHET}, monthly_peak_before = 60 kW, past_peaks = {past} kW")
    assert in_model.solve().metrics["cost"] == approx(cost)


def test_a_month_that_ends_joins_the_past_peaks_and_its_ratchet_binds_the_next():
    result = site(RATCHET, start="2025-01-31 22:00").solve(state={"grid.monthly_peak": 300, "grid.past_peaks": [1, 2]})
    assert result.metrics["cost"] == approx(150 * 10 * 2 / (28 * 24))
    assert result.state_at() == {"grid.monthly_peak": 100, "grid.past_peaks": [2, 300]}


def test_a_charge_on_some_hours_has_a_peak_of_its_own():
    tariff = 'tariff = [demand_charge(name = "night", price = 10 EUR/kW, during = between(00:00, 02:00))]'
    state = site(tariff, "demand works: electricity { profile = [30, 40, 90, 90] kW }").solve().state_at()
    assert state == {"grid.monthly_peak": 90, "grid.night_peak": 40}
    assert site(tariff, start="2025-01-17").solve(state=dict(state)).metrics["cost"] == approx(600)


def test_what_a_state_cannot_carry_is_named():
    tariff = "tariff = [energy_charge(price = 0.1 EUR/kWh), coincident_charge(5 EUR/kW, during = 1, per = month)]"
    assert "does not carry the system's peaks so far" in site(tariff).solve(state={}).warnings[-1].message


@pytest.mark.parametrize("market", [RATCHET, "buy_price = 0 EUR/kWh, monthly_peak_price = 10 EUR/kW"])
def test_a_peak_that_is_read_is_laid_over_a_frame(market):
    job = model_of(site(market)).job(SolveOptions())
    carried = overlaid(State(), {"grid.monthly_peak": "250 kW"}, job.graph, 2, metrics=job.metrics)
    model, solution = job.solve_frame(Frame.window(job.graph.horizon, 2, 4), "it", Control(), state=carried)
    assert model.translator.metric("cost").at(solution.x) == approx(250 * 10 * 4 / (31 * 24))


@pytest.mark.parametrize(
    ("state", "served"),
    [
        ({"works.owed": 30}, [70, 100, 130, 130]),
        ({"works.owed": 30, "works.lowered": [20, 0, 10]}, [120, 70, 110, 130]),
        ({"works.owed": 30, "works.in_window_for": 23}, [130, 70, 100, 130]),
    ],
)
def test_owed_load_is_made_up_in_time(state, served):
    """At most 30 kW move in a step, and by at most 3 h."""
    load = "demand works: electricity { profile = 100 kW, shift = 30 kW, max_delay = 3 h }"
    result = site(RISING, load).solve(state=state)
    assert result.series["works.served"] == approx(served)


@pytest.mark.parametrize(
    ("more", "hours", "served"),
    [
        ("", 0, [0, 1, 2, 3]),
        ("", 1, [2, 3, 0, 0]),
        ("", 3, [0, 0, 0, 0]),
        (", interruptible = true", 1, [0, 0, 2, 3]),
        (", count = 3", [2, 1], [5, 4, 2, 3]),
    ],
)
def test_an_appliance_goes_on_from_where_it_is(more, hours, served):
    hub = site(RISING, f"appliance washer: electricity {{ power = [1, 2, 3] kW, duration = 3 h{more} }}")
    result = hub.solve(state={"washer.run_for": hours})
    assert result.series["washer.served"] == approx(served)
    assert result.state_at(0)["washer.run_for"] == hours
    in_model = hub.with_values({"washer.run_before": f"{hours} h"})
    assert hubdsl.rolling(in_model, window="1 h", look_ahead="3 h").series["washer.served"] == approx(served)


def test_a_plug_in_starts_from_what_it_declared(monkeypatch):
    class Well(Kind):
        name, role, attributes = "rising_well", "supply", ()

        def connect(self, part, measures):
            part.flows = {"drawn": Flow(part.node.carrier.rate, part.node.carrier)}
            part.ports = [Port(part.node, "drawn", 1)]

        def formulate(self, part, model):
            drawn = model.column(part, "drawn")
            model.require(part, "rise", drawn, "<=", model.before(part, "last", drawn) + 1.0)
            model.require(part, "reserve", model.total(part, "water", drawn), "<=", 100.0, grain=None)
            return {"drawn": drawn}

        def audit(self, part, checks):
            drawn = checks.value(part, "drawn")
            checks.at_most(part, "rise", drawn, checks.value.before(drawn, 0.0) + 1)
            checks.at_most(part, "reserve", drawn.sum() + checks.value.carried(part, "water").sum(), 100.0)

    monkeypatch.setitem(KINDS, Well.name, None)
    register(Well)
    hub = site("sell_price = 1 EUR/kWh", "rising_well well: electricity")
    assert hub.solve().state_at(3) == approx({"well.last": 3, "well.water_so_far": 6})
    assert hub.solve(state={"well.last": "0.01 MW"}).series["well.drawn"] == approx([11, 12, 13, 14])
    assert hub.solve(state={"well.water_so_far": 96}).totals["well.drawn"] == approx(4)


def test_the_command_takes_a_state_or_a_result(tmp_path):
    text = f'horizon {{ length = 4 h, start = "2025-01-16" }}\ncarrier electricity\nmarket grid: electricity {{ {BLOCKS} }}\n'
    (model := tmp_path / "site.hub").write_text(text + "demand works: electricity { profile = 100 kW }")
    (tmp_path / "now.json").write_text(json.dumps({"format": 1, "values": {"grid.monthly_energy": "0.9 MWh"}}))
    site(BLOCKS, hours=24, start="2025-01-15 15:00").solve().save(tmp_path / "plan.json")
    for file in ("now.json", "plan.json"):
        answer = CliRunner().invoke(solve, [str(model), "--json", "--state", str(tmp_path / file)])
        assert json.loads(answer.stdout)["metrics"]["cost"] == approx(100)
