import json
import sys
from dataclasses import replace

import pytest
from click.testing import CliRunner
from support import close, error, hub, model

import hubdsl
from hubdsl.cli.solve import solve as solve_command
from hubdsl.games.accounts import checked
from hubdsl.games.game import Game
from hubdsl.games.responses import Responses
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.solvers.engine import Control

SELLER = "leader seller { market grid: electricity { buy_price = 2 EUR/kWh } }\n"
BUYER = "follower buyer { demand load: electricity { utility = 10 EUR/kWh, utility_slope = 0.5 EUR/kWh/kW } }\n"
TRADE = "trade supply: seller.electricity -> buyer.electricity { min_price = 0 EUR/kWh, max_price = 9 EUR/kWh }\n"
GAME = SELLER + BUYER + TRADE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GAME + "sink spare: seller.electricity", "`spare` has no owner"),
        (GAME + "constraint cap: supply.delivered <= 1 kW", "the constraint `cap` has no owner"),
        (GAME.replace(", max_price = 9 EUR/kWh", ""), "the price of `supply` needs bounds"),
        (GAME.replace("min_price = 0", "min_price = 10"), "`min_price` is above `max_price`"),
        (GAME.replace("min_price = 0", "max_average_price = 1 EUR/kWh, min_price = 2"), "above `max_average_price`"),
        (GAME + "leader other {}", "a game has one leader"),
        (BUYER, "the game has no leader"),
        (SELLER, "the game has no follower"),
        (GAME + "follower thief { sink tap: seller.electricity }", "which `thief` does not own"),
        (GAME + "hub north { follower inner {} }", "stands outside every hub"),
        (GAME.replace("leader", "hub").replace("follower", "hub"), "a trade joins a node of the leader"),
        (GAME + "maximize cost", "a game takes no objective"),
        (GAME + "trade more: seller.heat -> buyer.heat { same_price_as = seller.grid }", "not a trade with a price"),
    ],
)
def test_a_wrong_game_is_refused(text, message):
    assert message in error(text)


def test_a_follower_cannot_depend_on_another():
    other = "follower other { source own: heat\nsink rest: heat\nconstraint envy: own.output >= buyer.load.served }"
    with pytest.raises(hubdsl.ModelError, match="`other.envy` depends on what the follower `buyer` decides"):
        hub(GAME + other).solve()


def test_a_game_with_no_feasible_answer_says_what_is_short():
    """Even at the highest price the buyer takes 2 kW; at the fixed price of 4.5 it takes 11."""
    with pytest.raises(hubdsl.InfeasibleError, match=r"(?s)no feasible answer.*seller.electricity.*10 kW"):
        hub(GAME, set={"seller.grid.buy_limit": "1 kW"}).solve()


def test_a_follower_that_can_gain_without_limit_is_named():
    reseller = "follower buyer { market resale: electricity { sell_price = 20 EUR/kWh } }\n"
    with pytest.raises(hubdsl.InfeasibleError, match="`buyer` can gain without limit"):
        hub(SELLER + reseller + TRADE).solve()


def test_a_leader_that_can_gain_without_limit_is_named():
    reseller = "follower buyer { market resale: electricity { sell_price = 8 EUR/kWh } }\n"
    with pytest.raises(hubdsl.UnboundedError, match="the profit of `seller` has no limit"):
        hub(SELLER + reseller + TRADE).solve()


@pytest.mark.parametrize(
    "study",
    [
        hubdsl.Hub.to_pyomo,
        lambda game: game.export("never.lp"),
        hubdsl.two_sided,
        hubdsl.alternatives,
        lambda game: hubdsl.sweep(game, {"supply.max_price": ["5 EUR/kWh"]}),
    ],
)
def test_studies_with_one_decision_maker_refuse_a_game(study):
    with pytest.raises(hubdsl.ModelError, match="this model is a game"):
        study(hub(GAME))


def test_without_scip_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(hubdsl.ModelError, match=r"(?s)SCIP.*needs pyscipopt.*nonlinear"):
        hub(GAME).solve()


def test_variants_reach_into_players():
    game = hub(
        GAME + "variant own { without seller.grid\nsource seller.plant: electricity { running_cost = 4 EUR/kWh } }"
    )
    assert game.variant("own").solve(gap=1e-9).price_series["supply"] == close([7], 1e-4)


def test_the_check_catches_a_follower_that_would_deviate():
    """The answer to 4.5 is 11 kW. At 6 the buyer would take 8, and gain 0.5 * 3^2 / 2."""
    game = Game(model_of(hub(GAME)).central_job(SolveOptions()))
    found = Responses(game, Control()).settle(game.prices.fixed, game.prices.fixed[:0])
    with pytest.raises(hubdsl.AuditError, match=r"buyer answers as best it can is broken by 2\.2[45]"):
        checked(game, replace(found, prices=found.prices + 1.5), Control())


def test_the_command_prints_saves_and_reloads(tmp_path):
    (path := tmp_path / "game.hub").write_text(model(GAME), encoding="utf-8")
    text = CliRunner().invoke(solve_command, [str(path), "--method", "exact", "--out", str(tmp_path / "out")]).output
    assert "Optimal: maximize the profit of seller" in text and "optimistic" in text and "32.00" in text
    record = json.loads((tmp_path / "out" / "result.json").read_text(encoding="utf-8"))
    assert record.keys() - hub("demand idle: heat { profile = 0 kW }").solve().to_dict().keys() == {"game"}
    assert hubdsl.load_result(tmp_path / "out").game == record["game"]


def test_the_diagram_names_the_roles():
    source = hub(GAME).diagram().source
    assert "(leader)" in source and "(follower)" in source and "0–9 EUR/kWh" in source
