import pytest

from hubdsl.solver_process import SWITCH


@pytest.fixture
def monkeypatch(monkeypatch):
    """A patch does not reach the solver's process, so a test that patches solves in its own."""
    monkeypatch.setenv(SWITCH, "0")
    return monkeypatch
