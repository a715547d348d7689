"""The benchmark's models state the same hospital. Nothing here is timed, and no peer is needed."""

import importlib
from pathlib import Path

import pytest

import hubdsl

pytest.importorskip("psutil")

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    hospital, in_arrays, inside, measure, rows = map(
        importlib.import_module, ["hospital", "in_arrays", "inside", "measure", "rows"]
    )


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    hospital.write_data(folder / "data.csv")
    return rows.Bench(folder, hours=48, cap=10, repeats=1, peers=None)


@pytest.mark.parametrize("sizing", [False, True])
def test_our_model_and_the_bare_arrays_agree(bench, sizing):
    result = hubdsl.load(bench.model(48, sizing=sizing, never_both=False)).solve(gap=1e-8)
    assert result.metrics["cost"] == pytest.approx(in_arrays.optimum(bench.folder / "data.csv", 48, sizing), rel=1e-7)


def test_the_cost_is_read_from_the_printed_summary(bench):
    run = rows.solve(bench.model(48, never_both=False))
    assert run.cost == pytest.approx(bench.other("arrays", 48).cost, rel=1e-6)


def test_the_on_off_chp_keeps_its_least_load(bench):
    result = hubdsl.load(bench.model(48, on_off=True)).solve(gap=0.005)
    running = [power for power in result.series["chp.electricity"] if power > 1e-3]
    assert running and min(running) >= 500 - 1e-3


def test_optima_that_differ_fail_the_row():
    with pytest.raises(measure.Failure, match="differ"):
        rows.agreement(measure.Run(1, 1, cost=100), [measure.Run(1, 1, cost=100.02)], "a peer", 1e-4)


@pytest.mark.parametrize(
    ("seconds", "capped", "verdict"),
    [(5, False, "met"), (5, True, "met"), (3, False, "missed"), (3, True, "undecided")],
)
def test_a_capped_run_is_only_a_bound(seconds, capped, verdict):
    comparison = measure.Comparison("work", "a peer", [measure.Run(1, 1)], [measure.Run(seconds, 1, capped)], 0.25)
    assert comparison.figures()[0]["verdict"] == verdict
    assert ("more than" in str(comparison)) == capped


def test_solves_side_by_side_are_taken_out_once():
    assert inside.covered([(0, 3), (1, 2), (2, 4), (6, 7)]) == 5
