import os
import pickle
import signal
import socket
import subprocess
import sys
import types

import pytest
from support import ROOT, close, dask_cluster, hub, model

import hubdsl
from hubdsl.compiler.kind import KINDS, METRICS
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.plugins import load_file
from hubdsl.provenance import inputs_hash
from hubdsl.studies.runner import lanes as running_lanes
from hubdsl.studies.runner.batch import Batch
from hubdsl.studies.runner.point import Point, packed
from hubdsl.studies.runner.run import Runner

BODY = """
market grid: electricity { buy_price = 2 EUR/kWh, buy_limit = 100 kW }
demand load: electricity { profile = 1 kW }
"""
# A sink that must take DRAW kW. It notes the process that solves it, and ends that process while a fuse is there.
PLUGIN = """
import os
from hubdsl.extend import Metric, register
from hubdsl.compiler.kind import KINDS

DRAW = 3.0

@register
class Leak(type(KINDS["sink"])):
    name = "leak"

    def formulate(self, part, model):
        if os.path.exists(FOLDER + "/fuse") and model.graph.parts["load"]["profile"] == 5:
            os.remove(FOLDER + "/fuse")
            os.kill(os.getpid(), 9)
        open(f"{FOLDER}/pid{os.getpid()}", "w").close()
        return {name: DRAW for name in part.flows}

@register
class Parts(Metric):
    name, unit = "parts", ""

    def terms(self, ledger):
        return [(part, 1.0) for part in ledger.graph.parts.values()]
"""
LEAKY = BODY + "leak drip: electricity"


@pytest.fixture
def plug_in(tmp_path):
    def load(text=PLUGIN):
        (tmp_path / "leak.py").write_text(f"FOLDER = {str(tmp_path)!r}\n{text}")
        load_file(tmp_path / "leak.py")

    yield load
    KINDS.pop("leak", None), METRICS.pop("parts", None)


def jobs(loads, body=BODY, **options):
    return [model_of(hub(body, set={"load.profile": f"{load} kW"})).job(SolveOptions(**options)) for load in loads]


def run(batch, **options):
    with Runner(**options) as runner:
        return runner.run(batch, "testing"), runner.reused


def costs(points):
    return [point.result.metrics["cost"] if point.result else point.status for point in points]


def test_quick_jobs_start_no_process_and_report_progress(monkeypatch):
    monkeypatch.setattr(running_lanes.ProcessLane, "__init__", lambda self: pytest.fail("a process was started"))
    seen = []
    with Runner(progress=seen.append) as runner:
        assert costs(runner.run(jobs([1, 200, 3]), "testing")) == [close(2), "infeasible", close(6)]
        assert runner.run([], "nothing") == []
    assert "testing, 3 of 3 done" in [progress.activity for progress in seen]


def test_a_lane_that_joins_takes_the_far_half():
    order = []
    batch = Batch(jobs(range(7)), None, lambda index, point: order.append(index))
    for lane, until in (("a", 1), ("b", 3), ("a", 7)):
        batch.work(lane, lambda job, inputs: Point("infeasible"), lambda until=until: len(order) < until)
    assert order == [0, 4, 5, 1, 2, 3, 6]


def test_processes_take_plug_ins_and_survive_a_crash(tmp_path, plug_in):
    plug_in()
    (tmp_path / "fuse").touch()
    with Runner(workers=2) as runner:
        points = runner.run(jobs([1, 5, 200, 7], LEAKY), "testing") + runner.run(jobs([2], LEAKY), "again")
    assert costs(points) == [close(8), close(16), "infeasible", close(20), close(10)]
    assert points[0].result.metrics["parts"] == 3
    assert not (tmp_path / "fuse").exists() and not (tmp_path / f"pid{os.getpid()}").exists()


def test_a_script_needs_no_main_guard_and_hashes_alike_in_every_process(tmp_path):
    script = f"""import hubdsl
print("begun")
study = hubdsl.sweep(hubdsl.parse({model(BODY)!r}), {{"load.profile": "1, 2 kW"}}, workers=2, checkpoint="kept")
print(study.reused, [point.objective for point in study.points])
"""
    (tmp_path / "script.py").write_text(script)
    run(jobs([1]), checkpoint=tmp_path / "kept")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("begun\n1 [2.0, 4.0]\n", "")


def test_ctrl_c_keeps_what_is_finished(tmp_path):
    points = {}

    def receive(index, point):
        points[index] = point
        if index == 1:
            signal.raise_signal(signal.SIGINT)

    with Runner(workers=1, checkpoint=tmp_path) as runner:
        runner.stream(jobs([1, 2, 3]), "testing", receive)
        assert costs(points.values()) == [close(2), close(4), "interrupted"]
        assert costs(runner.run(jobs([4]), "later")) == ["interrupted"]
    again, reused = run(jobs([1, 2, 3]), checkpoint=tmp_path)
    assert (costs(again), reused) == (close([2, 4, 6]), 2)
    assert again[0].result.to_dict() == points[0].result.to_dict()


def test_only_the_same_content_is_reused(tmp_path):
    def reused(body=BODY, data="1", **options):
        (tmp_path / "d.csv").write_text(f"x\n{data}\n")
        os.utime(tmp_path / "d.csv", (0, 0))
        job = model_of(hub(body.replace("= 1 kW", '= csv("d.csv", "x") kW'), folder=tmp_path)).job(
            SolveOptions(**options)
        )
        return run([job], checkpoint=tmp_path / "kept")[1]

    assert [reused(), reused(), reused("# a comment\n" + BODY)] == [0, 1, 1]
    changed = [reused(data="2"), reused(BODY.replace("100", "99")), reused(gap=0.1), reused(maximize="cost")]
    assert changed == [0, 0, 0, 0]


def test_a_changed_plug_in_is_not_reused(tmp_path, plug_in):
    outcomes = []
    for text in (PLUGIN, PLUGIN, PLUGIN.replace("3.0", "4.0"), PLUGIN.replace(": DRAW", ": DRAW * 2")):
        plug_in(text)
        points, reused = run(jobs([1], LEAKY), checkpoint=tmp_path / "kept")
        outcomes.append((*costs(points), reused))
    assert outcomes == [(8, 0), (8, 1), (10, 0), (14, 0)]


def test_a_module_that_a_plug_in_imports_is_hashed_and_travels_with_it(tmp_path, plug_in, monkeypatch):
    helper = types.ModuleType("leak_rates")
    monkeypatch.setitem(sys.modules, "leak_rates", helper)
    plug_in("import leak_rates\n" + PLUGIN.replace(": DRAW", ": leak_rates.DRAW"))
    for helper.DRAW in (3.0, 4.0):
        points, reused = run(jobs([1], LEAKY), checkpoint=tmp_path / "kept")
        assert (costs(points), reused) == ([close(2 + 2 * helper.DRAW)], 0)
    payload = packed(*jobs([1], LEAKY))
    monkeypatch.delitem(sys.modules, "leak_rates")
    assert pickle.loads(payload).run().metrics["cost"] == close(10)


def test_the_hash_is_the_same_before_and_after_a_solve():
    job = model_of(hubdsl.load(ROOT / "examples" / "first_hub" / "model.hub")).job(SolveOptions())
    before = inputs_hash(job)
    job.run()
    assert inputs_hash(job) == before


@pytest.mark.parametrize("spoil", [lambda b: b"", lambda b: b[:-30], lambda b: b[:90] + bytes([b[90] ^ 1]) + b[91:]])
def test_a_damaged_checkpoint_is_solved_again(tmp_path, spoil):
    run(jobs([1]), checkpoint=tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(spoil(path.read_bytes()))
    points, reused = run(jobs([1]), checkpoint=tmp_path)
    assert (costs(points), reused) == ([close(2)], 0)
    assert run(jobs([1]), checkpoint=tmp_path)[1] == 1


def test_a_cluster_loses_a_worker_mid_run(tmp_path, plug_in):
    plug_in()
    (tmp_path / "fuse").touch()
    batch = jobs(range(1, 11), LEAKY)
    (tmp_path / "leak.py").unlink()
    with dask_cluster(tmp_path) as (address, workers):
        points, _ = run(batch, scheduler=address)
        assert [worker.poll() is None for worker in workers].count(True) == 1
    assert costs(points) == close([2 * (load + 3) for load in range(1, 11)])
    assert {path.name for path in tmp_path.glob("pid*")} <= {f"pid{worker.pid}" for worker in workers}


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(running_lanes, "_CONNECTING_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(hubdsl.ModelError, match="cannot reach a Dask scheduler"):
            run(jobs([1]), scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
