import json

import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main

# The best is 100 kW for 10 EUR. Each kW less costs 0.2 EUR more, and each kW more 0.1 EUR.
SOLAR = """
market grid: electricity { buy_price = 0.3 EUR/kWh }
source pv: electricity { capacity = optimal(), fixed_cost = 0.1 EUR/kW/h }
demand load: electricity { profile = 100 kW }
"""


@pytest.mark.parametrize(
    ("capacity", "within", "expected"),
    [("optimal()", 0.1, [95, 110]), ("optimal()", 0, [100, 100]), ("optimal(unit = 4 kW)", 0.1, [96, 108])],
)
def test_the_range(capacity, within, expected):
    study = hubdsl.alternatives(hub(SOLAR, set={"pv.capacity": capacity}), within=within)
    assert study.table.loc[0, ["least", "most"]].tolist() == close(expected)
    assert study.designs["pv", "most"].metrics["cost"] == close(0.1 * expected[1])
    assert study.status == "optimal"


def test_a_profit_may_fall_by_the_share():
    # Selling 200 kW at 0.2 EUR leaves a profit of 10 EUR, and each kW less loses 0.1 EUR.
    seller = hub(SOLAR, set={"grid.sell_price": "0.2 EUR/kWh", "grid.sell_limit": "200 kW"})
    study = hubdsl.alternatives(seller, within=0.1)
    assert [study.limit, *study.table.loc[0, ["least", "most"]]] == close([-9, 290, 310])


def test_the_command_with_a_capacity_that_costs_nothing(tmp_path, capsys):
    (path := tmp_path / "m.hub").write_text(model(SOLAR + "source spare: heat { capacity = optimal() }\nsink s: heat"))
    assert main(["alternatives", str(path), "--within", "10%", "--json", "--plot", str(tmp_path / "p.svg")]) == 0
    solar, spare = json.loads(capsys.readouterr().out)["ranges"]
    assert [solar["least"], solar["best"], solar["most"]] == close([95, 100, 110])
    assert (spare["least"], spare["most"], spare["most_status"]) == (0, None, "unbounded")
    assert "unbounded" in (tmp_path / "p.svg").read_text()
    assert main(["alternatives", str(path), "--within", "10"]) == 2


def test_bad_input():
    with pytest.raises(hubdsl.ModelError, match="chooses no capacity"):
        hubdsl.alternatives(hub(SOLAR, set={"pv.capacity": "1 kW"}))
    with pytest.raises(hubdsl.ModelError, match="from 0 up"):
        hubdsl.alternatives(hub(SOLAR), within=-1)
