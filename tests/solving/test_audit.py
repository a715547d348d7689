"""The audit refuses a schedule that breaks the model, however it came about."""

import pytest
from support import hub

import hubdsl
from hubdsl.algebra.problem import Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.translation import Translator
from hubdsl.solvers import ranking

MODEL = """
market g: gas { buy_price = [1, 5] EUR/kWh, buy_limit = 100 kW, sell_price = 0.1 EUR/kWh }
converter b: gas -> 0.5 heat { capacity = 20 kW }
storage s: heat { capacity = 8 kWh }
sink dump: heat
demand d: heat { profile = 10 kW }
constraint cap: total(dump.input) <= 50 kWh
"""


def corrupted(monkeypatch, changes):
    read = Formulation.schedule

    def schedule(self, x):
        found = read(self, x)
        for name, change in changes.items():
            found.values[tuple(name.split("."))][0] += change
        return found

    monkeypatch.setattr(Formulation, "schedule", schedule)
    with pytest.raises(hubdsl.AuditError) as caught:
        hub(MODEL, hours=2).solve()
    return str(caught.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"g.buy": 0.01}, "the balance of gas is broken by 0.01 at 00:00"),
        ({"g.buy": 1, "b.gas": 1}, "b's ratio of gas to heat"),
        ({"g.buy": 6, "b.gas": 6, "b.heat": 3, "dump.input": 3}, "b's capacity is broken by 1"),
        ({"s.level": -1}, "s's level equation"),
        ({"s.level": 1, "s.charge": 1}, "s's capacity"),
        ({"s.charge": 1, "s.discharge": 1}, "never to charge and discharge"),
        ({"g.buy": 1, "g.sell": 1}, "never to buy and sell"),
        ({"g.buy": 70}, "g's buy_limit"),
        ({"d.served": -1, "dump.input": 1}, "d's profile"),
        ({"dump.input": -1}, "not negative"),
        ({"dump.input": 60}, "the constraint cap"),
        ({"s.level": float("nan")}, "is a number"),
        ({"g.buy": 2, "b.gas": 2, "b.heat": 1, "dump.input": 1}, "the value of cost is broken by 2"),
    ],
)
def test_a_corrupted_solution_is_refused(monkeypatch, changes, words):
    assert words in corrupted(monkeypatch, changes)


def test_a_wrong_row_is_caught(monkeypatch):
    add = Problem.add_rows

    def slip(self, label, left, relation, right, index=None):
        return add(self, label, left, relation, right + (label.name == "level_change") * 1.0, index)

    monkeypatch.setattr(Problem, "add_rows", slip)
    with pytest.raises(hubdsl.AuditError, match="level equation"):
        hub(MODEL, hours=2).solve()


def test_an_objective_that_differs_from_the_reported_cost_is_caught(monkeypatch):
    """A fault once reported in PyPSA."""
    metric = Translator.metric
    monkeypatch.setattr(Translator, "metric", lambda *arguments: metric(*arguments) * 1.01)
    with pytest.raises(hubdsl.AuditError, match="the value of cost"):
        hub(MODEL, hours=2).solve()


def test_a_variance_of_zero_keeps_its_rank():
    text = """market grid: electricity { buy_price = 0.1 EUR/kWh }
    storage battery: electricity { capacity = 10 kWh }
    demand works: electricity { profile = [1, 3] kW }
    minimize total((grid.buy - mean(grid.buy))^2)"""
    assert hub(text, 2).solve().series["grid.buy"] == pytest.approx([2, 2], abs=1e-3)


@pytest.mark.parametrize("charge", ["monthly_peak_price = 300 EUR/kW", "tariff = [demand_charge(300 EUR/kW)]"])
def test_a_peak_that_is_paid_already_does_not_loosen_the_rank_of_cost(charge):
    """The least cost has 0.1 + 0.002 * first = 0.14 + 0.002 * second, so 60 and 40 kW."""
    text = f"""
    horizon {{ length = 2 h, start = "2025-01-10" }}
    carrier electricity
    market grid: electricity {{
      buy_price = [0.1, 0.14] EUR/kWh, carbon = [0.5, 0.1] kg/kWh, {charge}, monthly_peak_before = 900 kW
    }}
    demand works: electricity {{ profile = 50 kW, shift = 40 kW, cost_curve = 0.001 EUR/kW^2/h * served^2 }}
    minimize cost then carbon"""
    assert hubdsl.parse(text).solve().series["grid.buy"] == pytest.approx([60, 40], abs=0.1)


def test_a_later_goal_that_spoils_an_earlier_one_is_caught(monkeypatch):
    monkeypatch.setattr(ranking, "_SLACKS", (0.5,))
    with pytest.raises(hubdsl.AuditError, match="the rank of cost"):
        hub(MODEL, hours=2).solve(minimize="cost then maximize loss")
