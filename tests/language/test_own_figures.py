"""Metrics of one hub or part, per_year, entries of lists, and arithmetic in names."""

import pytest
from support import close, error, hub, solve

from hubdsl.editor.formatting import formatted
from hubdsl.editor.lexer import HubLexer
from hubdsl.language.text import source_from

SITES = """for name in ["north", "northwest"] {
  hub {name} {
    market supply: gas { buy_price = 1 EUR/kWh, carbon = 0.2 kg/kWh }
    market green: gas { buy_price = 3 EUR/kWh, carbon = 0 kg/kWh }
    demand works: gas { profile = 10 kW }
  }
}
""".replace("hub {name}", "hub at_{name}")
GRID = "market grid: electricity { buy_price = 1 EUR/kWh }\n"


@pytest.mark.parametrize(
    ("rule", "green"),
    [
        ("at_north.carbon <= 0.5 kg", 7.5),
        ("at_north.supply.cost <= 4 EUR", 6),
        ("at_north.cost >= 20 EUR", 5),
        ("per_year(at_north.carbon) <= 8.76 t", 5),
        ("at_north.supply.carbon * at_north.supply.buy <= 1 kg/h", 5),
    ],
)
def test_a_cap_on_one_hub_leaves_the_other_alone(rule, green):
    totals = solve(f"{SITES}constraint cap: {rule}").totals
    assert (totals["at_north.green.buy"], totals["at_northwest.green.buy"]) == close((green, 0))


def test_a_bare_metric_in_a_hub_is_the_whole_model_s_and_says_so():
    result = solve(SITES.replace("    demand", "    constraint cap: carbon <= 3 kg\n    demand"))
    assert result.metrics["carbon"] == close(3)
    assert "write `at_north.carbon` for the hub's own" in str(result.warnings[0])


def test_a_share_that_is_always_zero_is_named():
    warnings = solve(SITES + "constraint cap: at_north.works.carbon <= 1 kg").warnings
    assert "`at_north.works.carbon` is always zero" in str(warnings[0])


def test_with_stages_a_hub_s_metric_is_of_each_stage_or_of_the_path():
    stages = SITES + "stages { years = [2025, 2026], end = 2028 }\neconomics { discount_rate = 10 % }\n"
    result = solve(
        stages + "constraint cap: per_year(at_north.carbon) <= by_stage(2025 = 8.76, 2026 = 0) t\n"
        "variable top { unit = kW }\nconstraint reached: top == max(at_north.green.buy)"
    )
    assert [stage.result.variables["top"] for stage in result.stages.values()] == close([5, 10])
    assert result.variables == close({"top": 10})
    # The budget is one year's emissions, and goes to the first year, whose money counts most.
    result = solve(stages + "constraint cap: at_north.carbon <= 17.52 t")
    assert result.series["at_north.green.buy"] == close([0, 10])


def test_per_year_takes_one_figure():
    assert "one for each step" in error(SITES + "constraint c: per_year(at_north.supply.buy) <= 1 kW")


@pytest.mark.parametrize(
    ("profile", "cost"),
    [
        ("sizes[2]", 2 * 20),
        ("[1, 2, 3][1 + 2] kW", 2 * 3),
        ("sizes[[3, 1]]", 30 + 10),
        ("[[1, 2] kW, [3, 4] kW][2][1]", 2 * 3),
    ],
)
def test_entries_count_from_one(profile, cost):
    body = f"param sizes = [10, 20, 30] kW\ndemand d: electricity {{ profile = {profile} }}"
    assert solve(GRID + body, 2).metrics["cost"] == close(cost)


def test_arithmetic_in_names_joins_neighbours():
    body = """param names = ["a", "b", "c"]
    for n in range(1, 3) { node stop_{n}: electricity }
    for n in range(1, 2) { link to_{names[n + 1]}: stop_{n} -> stop_{n+1} { efficiency = 50 % } }
    market grid: stop_1 { buy_price = 1 EUR/kWh }
    demand d_{2 * (1 + 2)}: stop_3 { profile = 1 kW }
    """
    totals = solve(body).totals
    assert (totals["to_b.forward"], totals["to_c.forward"], totals["d_6.served"]) == close((4, 2, 1))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("param a = [1, 2][0]", "entries count from 1"),
        ("param a = [1, 2][3]", "no entry 3 in a list of 2"),
        ("param a = [1, 2][1.5]", "whole number"),
        ("param a = 5\nparam b = a[1]", "only a list takes an index"),
        ("constraint c: grid.buy[1] <= 1 kW", "multiply by a series"),
        ("node n_{1 - 2}: heat", "holds no minus sign"),
        ("node n_{k + 1}: heat", "unknown name `k`"),
        ("node n_{(1 + 1}: heat", "cannot be read as arithmetic"),
    ],
)
def test_mistakes_are_named(body, message):
    assert message in error(GRID + body)


def test_a_tight_block_is_no_hole():
    assert hub(GRID + "variant v{minimize -cost}").graph.parts.keys() == {"grid"}


def test_the_editor_reads_them():
    text = "for n in [1, 2] { param a_{n + 1} = b [n] [1]*f(2025=[3] kW) }\n"
    assert formatted(source_from(text, "x")) == "for n in [1, 2] { param a_{n + 1} = b[n][1] * f(2025 = [3] kW) }\n"
    assert "a_{n + 1}" in [word for _, word in HubLexer().get_tokens(text)]
