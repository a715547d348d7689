"""A crash of a native library ends only the solver's process."""

import faulthandler
import json
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

import hubdsl
from hubdsl.cli.main import main
from hubdsl.solver_process import SWITCH
from hubdsl.solvers import search
from hubdsl.solvers.engine import Control
from hubdsl.solvers.isolation import SolverCrash, forget, isolated
from hubdsl.solvers.route import Warm

MODEL = """horizon { length = 2 h }
carrier heat
market m: heat { buy_price = 2 EUR/kWh }
demand d: heat { profile = 5 kW }"""


@pytest.fixture(autouse=True)
def in_another_process(monkeypatch):
    monkeypatch.setenv(SWITCH, "1")


def crash_while(monkeypatch, condition):
    def crashing(*arguments):
        from hubdsl.solvers.search import _minimise  # there, it is not patched

        if condition(arguments[-2]):
            faulthandler._sigsegv()
        return _minimise(*arguments)

    monkeypatch.setattr(search, "_minimise", crashing)


def test_a_slower_method_takes_over_after_a_crash(monkeypatch):
    crash_while(monkeypatch, lambda route: route.day is not None)
    result = hubdsl.parse(MODEL).solve()
    assert (result.status, result.metrics["cost"]) == ("optimal", pytest.approx(2 * 5 * 2))
    assert ["slower method" in warning.message for warning in result.warnings] == [True]


def test_a_second_crash_is_an_error_and_the_next_solve_works(monkeypatch):
    with monkeypatch.context() as patch:
        crash_while(patch, lambda route: True)
        with pytest.raises(hubdsl.NoSolutionError, match="process ended with no answer"):
            hubdsl.parse(MODEL).solve()
    assert hubdsl.parse(MODEL).solve().metrics["cost"] == pytest.approx(20)


def test_after_a_second_crash_the_command_says_so_and_exits_with_4(monkeypatch, tmp_path, capsys):
    crash_while(monkeypatch, lambda route: True)
    (path := tmp_path / "model.hub").write_text(MODEL)
    assert main(["solve", str(path), "--json"]) == 4
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], "process ended with no answer" in answer["message"]) == ("no_solution", True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_killed_process_is_put_down_to_memory():
    with pytest.raises(SolverCrash, match="may not fit in memory"):
        isolated(lambda link: os.kill(os.getpid(), signal.SIGKILL), Control())


def test_a_process_that_died_while_idle_is_replaced():
    first = psutil.Process(isolated(lambda link: os.getpid(), Control()))
    first.kill()
    first.wait()
    assert isolated(lambda link: os.getpid(), Control()) not in (first.pid, os.getpid())


def test_progress_and_news_come_back_and_ctrl_c_goes_out():
    def work(link):
        link.tell("begun", 1)
        while not link.control.stop_reason:
            link.control.report(0.5)
            time.sleep(0.01)
        return link.control.stop_reason

    seen, news = [], []
    control = Control(30, lambda progress: (seen.append(progress.gap), control.interrupt()))
    assert isolated(work, control, on_news=lambda *words: news.append(words)) == "interrupted"
    assert (seen[0], news) == (0.5, [("begun", 1)])


def test_an_error_keeps_its_type_and_says_where():
    with pytest.raises(ZeroDivisionError) as caught:
        isolated(lambda link: 1 / 0, Control())
    assert "in <lambda>" in caught.value.__notes__[0]


def test_a_cache_lasts_until_it_is_forgotten():
    def count(link):
        link.cache.engine = (link.cache.engine or 0) + 1
        return link.cache.engine

    one, other = Warm(), Warm()
    assert [isolated(count, Control(), cache) for cache in (one, one, other, one)] == [1, 2, 1, 3]
    forget(one)
    assert [isolated(count, Control(), cache) for cache in (one, other)] == [1, 2]


def test_work_that_cannot_be_sent_runs_here():
    lock = threading.Lock()
    assert isolated(lambda link: lock and os.getpid(), Control()) == os.getpid()


def test_what_the_work_prints_does_not_spoil_its_answer():
    assert isolated(lambda link: os.write(1, b"noise\n"), Control()) == 6


def test_the_process_ends_with_a_parent_that_is_killed():
    program = """
import os, time
from hubdsl.solvers.engine import Control
from hubdsl.solvers.isolation import isolated
isolated(lambda link: (link.tell(os.getpid()), time.sleep(60)), Control(), on_news=lambda pid: print(pid, flush=True))
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    for _ in range(200):
        if not child.is_running() or child.status() == psutil.STATUS_ZOMBIE:
            return
        time.sleep(0.05)
    pytest.fail("it is still there")
