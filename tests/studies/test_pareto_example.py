"""The figures in the park's README are those that its script gives."""

import re
import runpy

import numpy as np
import pytest
from support import ROOT

FOLDER = ROOT / "examples" / "park_exergy"
README = (FOLDER / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def chosen():
    fronts = runpy.run_path(str(FOLDER / "scenarios.py"))["fronts"]()
    assert [front.status for front in fronts.values()] == ["optimal"] * 5
    return {str(number): front.result for number, front in fronts.items()}


def figure(result, name):
    if load := re.match(r"(\w+) load's", name):
        return np.ptp(result.series[f"{load[1].lower()}_load.served"])
    return result.metrics[name.lower().replace(" ", "_")]


def test_the_five_choices(chosen):
    rows = re.findall(r"^\| (\d) \| (\S+) \| (\S+) \| (\S+) \|", README.replace(",", ""), re.MULTILINE)
    assert [row[0] for row in rows] == list(chosen)
    for number, *shown in rows:
        found = [chosen[number].metrics[name] for name in ("cost", "carbon", "exergy_efficiency")]
        assert found == pytest.approx([float(text) for text in shown], rel=1e-3)


def test_the_effects(chosen):
    rows = re.findall(r"^\| (.*), (\d) against (\d) \| (\S+) % \| (\S+) %", README, re.MULTILINE)
    for name, new, old, shown, _ in rows:
        change = figure(chosen[new], name) / figure(chosen[old], name) - 1
        assert 100 * change == pytest.approx(float(shown), abs=0.07), name
    assert (len(rows), sum(here[0] == paper[0] for *_, here, paper in rows)) == (8, 7)
