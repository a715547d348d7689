"""Helpers that many tests share."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import hubdsl

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
CARRIERS = "\ncarrier electricity\ncarrier gas\ncarrier heat\ncarrier cooling\n"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared folder is not beside the project")


def model(body, hours=1, step="1 h"):
    """The text of a model. The horizon and any of the usual carriers that it lacks follow it, so lines keep their
    numbers."""
    lacking = [line for line in CARRIERS.strip().split("\n") if line not in body]
    horizon = [] if "horizon {" in body else [f"horizon {{ length = {hours} h, step = {step} }}"]
    return "\n".join([body, *horizon, *lacking])


def hub(body, hours=1, step="1 h", **options):
    return hubdsl.parse(model(body, hours, step), **options)


def solve(body, hours=1, step="1 h", **options):
    return hub(body, hours, step).solve(**{"gap": 1e-9} | options)


def errors(body, hours=1, step="1 h", **options):
    """The diagnostics of a model that must be refused."""
    with pytest.raises(hubdsl.ModelError) as caught:
        hub(body, hours, step, **options)
    return caught.value.diagnostics


def error(body, hours=1, step="1 h", **options):
    """The text of the one error in a model."""
    (only,) = errors(body, hours, step, **options)
    return str(only)


def close(expected, tolerance=1e-6):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


@contextmanager
def dask_cluster(folder):
    """The address of a scheduler on this machine, and the processes of its two workers, which nothing restarts."""
    distributed = pytest.importorskip("distributed")
    serve = """import asyncio, sys, distributed
async def serve():
    async with distributed.Worker(sys.argv[1], host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0",
                                  dashboard=False) as worker:
        await worker.finished()
asyncio.run(serve())"""
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, **quiet) as cluster:
        address = cluster.scheduler_address
        workers = [subprocess.Popen([sys.executable, "-c", serve, address], cwd=folder) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=60)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill(), worker.wait()
