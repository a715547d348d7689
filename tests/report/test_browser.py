import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

import hubdsl

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
MARKUP = "</script><b id=injected>bold</b><!--"
MODEL = f"""# {MARKUP}
horizon {{ start = "2025-01-01", length = 1200 h }}
carrier heat {{ exergy = 0.2 }}
market 热网: heat {{ buy_price = 1 EUR/kWh }}
demand rooms: heat {{ profile = daily(00:00 = 10, 12:00 = 30) kW }}
"""
# Zooms as a reader would, and leaves in the page what was drawn.
PROBE = """<script>addEventListener("load", async () => {
  dispatchEvent(new Event("beforeprint"));
  const box = boxes.find((box) => charts[box.dataset.chart].type === "time");
  const supply = () => box.data.find((trace) => trace.name === "热网").y.slice();
  const seen = { whole: supply(), label: box.layout.xaxis.title.text };
  await Plotly.relayout(box, { "xaxis.range[0]": "2025-01-03 10:00", "xaxis.range[1]": "2025-01-03 14:00" });
  Object.assign(seen, { zoomed: supply(), first: box.data[0].x[0] });
  await Plotly.relayout(box, { "xaxis.autorange": true });
  Object.assign(seen, { back: supply(), drawn: boxes.map((box) => box.querySelectorAll(".trace").length) });
  Object.assign(seen, { injected: !!document.getElementById("injected"), title: document.title });
  seen.labels = [...document.querySelectorAll(".sankey svg")].flatMap((svg) =>
    [...svg.querySelectorAll("text")].map((text) => {
      const { x, y, width, height } = text.getBBox();
      const points = [0, 0.25, 0.5, 0.75, 1].map((i) => [0.1, 0.9].map((j) => new DOMPoint(x + i * width, y + j * height)));
      const covered = [...svg.querySelectorAll("polygon")].some((p) => points.flat().some((at) => p.isPointInFill(at)));
      return width > 0 && x >= 0 && x + width <= svg.viewBox.baseVal.width && !covered;
    }));
  seen.requests = performance.getEntriesByType("resource").map((entry) => entry.name);
  seen.pictures = [...document.images].map((image) => image.naturalWidth > 0);
  seen.source = [...document.querySelectorAll("pre")].at(-1).textContent;
  document.documentElement.textContent = `SEEN${JSON.stringify(seen)}SEEN`;
});</script>"""


@pytest.mark.skipif(BROWSER is None, reason="no Chromium is on the PATH")
def test_the_page_draws_and_zooms_offline_without_errors(tmp_path):
    site, page = hubdsl.parse(MODEL, name="<b id=injected>.hub"), tmp_path / "page.html"
    hubdsl.write_report(site, site.solve(), page)
    page.write_text(page.read_text(encoding="utf-8") + PROBE, encoding="utf-8")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    options = [f"--user-data-dir={tmp_path / 'profile'}", "--enable-logging=stderr", "--virtual-time-budget=5000"]
    command = [BROWSER, *FLAGS.split(), *as_root, *options, "--dump-dom", page.as_uri()]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)

    # The page's policy makes any request an error on the console.
    assert [line for line in run.stderr.splitlines() if ":CONSOLE" in line] == []
    seen = json.loads(unescape(re.search(r"SEEN(\{\".*\})SEEN", run.stdout)[1]))
    assert seen["requests"] == [] and seen["pictures"] == [True]
    assert len(seen["drawn"]) == 3 and all(seen["drawn"])
    assert seen["labels"] == [True] * 12
    assert len(seen["whole"]) == 601 and "means over 2 h" in seen["label"] and seen["back"] == seen["whole"]
    assert seen["zoomed"] == [10, 10, 30, 30, 30] and seen["first"].startswith("2025-01-03T10:00")
    assert not seen["injected"] and seen["title"] == "<b id=injected>.hub" and seen["source"] == MODEL
