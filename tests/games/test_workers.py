"""A game's evolution outlives its workers, and they do not outlive it."""

import os
import subprocess
import sys

import psutil
import pytest
from support import hub, model

import hubdsl
from hubdsl.games import price_workers

GAME = """
leader manager { market grid: electricity { sell_price = 6 EUR/kWh } }
follower plant { source engine: electricity { capacity = 10 kW, running_cost = 2 EUR/kWh, min_load = 50 % } }
trade bought: plant.electricity -> manager.electricity { min_price = 0 EUR/kWh, max_price = 5 EUR/kWh }
"""
ENDLESS = """
import sys, hubdsl

def tell(progress):
    if "evolving" in progress.activity:
        print("evolving", flush=True)

hubdsl.solve_game(hubdsl.parse(sys.argv[1]), method="evolution", generations=10**6, workers=2, progress=tell)
"""


def evolve(workers):
    return hubdsl.solve_game(hub(GAME), method="evolution", population=5, generations=1, workers=workers)


@pytest.mark.parametrize("deaths", [1, 2])
def test_a_candidate_is_lost_only_if_it_kills_its_worker_twice(monkeypatch, tmp_path, deaths):
    def judge_or_die(candidate):
        victim, count = tmp_path / "victim", tmp_path / "deaths"
        if victim.read_text() == repr(candidate) and len(count.read_text()) < deaths:
            count.write_text(count.read_text() + "x")
            os._exit(1)
        return price_workers._judge_of_process[0](candidate)

    def judge_marking_the_first(self, candidates):
        if not (tmp_path / "victim").exists():
            (tmp_path / "victim").write_text(repr(candidates[0]))
        return judge(self, candidates)

    judge = price_workers.Workers.judge
    (tmp_path / "deaths").touch()
    monkeypatch.setattr(price_workers, "_judge_in_process", judge_or_die)
    monkeypatch.setattr(price_workers.Workers, "judge", judge_marking_the_first)
    result = evolve(workers=2)
    assert (tmp_path / "deaths").read_text() == "x" * deaths
    assert result.game["evolution"]["evaluations"] == 1 + 5 * 2
    assert any("skipped 1 of its candidates" in str(warning) for warning in result.warnings) == (deaths == 2)
    if deaths == 1:
        assert result.price_series["bought"] == evolve(workers=1).price_series["bought"]


def test_workers_end_with_a_parent_that_is_terminated():
    with subprocess.Popen([sys.executable, "-c", ENDLESS, model(GAME)], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.terminate()
        try:
            parent.communicate(timeout=60)  # the pipe closes when the last child that shares it has ended
        except subprocess.TimeoutExpired:
            for child in children:
                child.kill()
            raise
    assert len(children) >= 2
