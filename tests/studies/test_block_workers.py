"""The weeks of one solve on local processes and on a local cluster, whose workers may die."""

import json
import threading

import psutil
import pytest
from click.testing import CliRunner
from support import close, dask_cluster, model

import hubdsl
from hubdsl.cli.solve import solve as solve_command
from hubdsl.solvers.engine import Control
from hubdsl.studies.runner import block_pool, lanes
from hubdsl.studies.runner.run import Runner

# The first week's sun must serve all four, so 40 kW, and three weeks of the load are stored.
SEASONS = model(
    f"""
source pv: electricity {{ capacity = optimal(), fixed_cost = 0.1 EUR/kW/h, availability = {[1] * 7 + [0] * 21} }}
storage store: electricity {{ capacity = optimal(), fixed_cost = 0.001 EUR/kWh/h }}
demand load: electricity {{ profile = 10 kW }}
""",
    hours=672,
    step="1 d",
)
COST = (40 * 0.1 + 504 * 10 * 0.001) * 672


def solve(**options):
    return hubdsl.parse(SEASONS).solve(gap=1e-7, **options)


def solve_losing_a_worker(monkeypatch, victim, **options):
    """The worker is frozen before the third round, so that it dies with that round in hand.

    Gives the number of blocks that were sent in each round.
    """
    sent, solve_round, dumps = [], block_pool.BlockPool.solve, block_pool.packed_round

    def counting(problem, blocks, *rest):
        sent[-1].extend(blocks)
        return dumps(problem, blocks, *rest)

    def with_a_death(pool, *arguments):
        sent.append([])
        if len(sent) == 3:
            (process := psutil.Process(victim(pool))).suspend()
            threading.Timer(0.3, process.kill).start()
        return solve_round(pool, *arguments)

    monkeypatch.setattr(block_pool, "packed_round", counting)
    monkeypatch.setattr(block_pool.BlockPool, "solve", with_a_death)
    result = solve(**options)
    assert (result.status, result.metrics["cost"], result.warnings) == ("optimal", close(COST), [])
    return [len(blocks) for blocks in sent]


def test_blocks_are_sent_once_and_again_only_to_a_new_process(monkeypatch):
    sent = solve_losing_a_worker(monkeypatch, lambda pool: pool._homes[0]._started.result(), workers=2)
    assert sent[:3] == [4, 0, 2] and len(sent) > 3 and not any(sent[3:])


def test_a_cluster_passes_the_blocks_of_a_dead_worker_to_the_other(monkeypatch, tmp_path):
    with dask_cluster(tmp_path) as (address, workers):
        sent = solve_losing_a_worker(monkeypatch, lambda pool: workers[0].pid, scheduler=address)
        assert [worker.poll() is None for worker in workers] == [False, True]
    assert sent[:2] == [4, 0] and sent[2] >= 2 and len(sent) > 4 and not any(sent[4:])


def test_if_workers_keep_dying_the_solve_goes_on_without_them(monkeypatch):
    def die(*arguments):
        raise lanes.WorkerDied

    monkeypatch.setattr(lanes.ProcessLane, "start", lambda lane: None)
    monkeypatch.setattr(lanes.ProcessLane, "call", die)
    result = solve(workers=2)
    assert result.metrics["cost"] == close(COST)
    assert "workers kept dying" in result.warnings[0].message


def test_the_wait_for_workers_ends_with_the_time_limit():
    pool = block_pool.BlockPool(lambda blocks: [])
    pool.load([None])
    assert pool.solve([None], Control(0.01)) is None


@pytest.mark.parametrize(("workers", "blocks", "at_once"), [(None, 9, 1), (1, 9, 1), (4, 9, 4), (4, 3, 3)])
def test_a_runner_tells_how_many_blocks_it_would_solve_at_once(workers, blocks, at_once):
    with Runner(workers) as runner:
        assert runner.block_workers().at_once(blocks) == at_once


def test_the_command_takes_workers(tmp_path):
    (path := tmp_path / "model.hub").write_text(SEASONS)
    run = CliRunner().invoke(solve_command, [str(path), "--workers", "1", "--gap", "1e-7", "--json"])
    assert json.loads(run.stdout)["metrics"]["cost"] == close(COST)


@pytest.mark.parametrize("workers", [0, 1.5])
def test_workers_are_counted_in_whole_numbers(workers):
    with pytest.raises(ValueError, match="whole number"):
        solve(workers=workers)
