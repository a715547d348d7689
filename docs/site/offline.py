"""Let the site work from disk and without a network, its search too."""

import json
import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority

log = logging.getLogger("mkdocs.hooks.offline")
# Browsers start no worker from a file on disk, but do from a blob.
WORKER_FROM_DISK = """if (location.protocol === "file:") {
  const source = %s;
  window.Worker = class extends Worker {
    constructor() { super(URL.createObjectURL(new Blob([source], { type: "text/javascript" }))); }
  };
}
"""
# The theme's script would fetch these for Mermaid diagrams and for very old browsers.
DOWNLOADED_SCRIPT = re.compile(r'"https://[^"]*(?:mermaid|polyfill)[^"]*"')
REMOTE = re.compile(r'<(?:script|img|link|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)')


def on_post_page(output: str, **_: object) -> str:
    for address in REMOTE.findall(output):
        log.warning("a page loads %s, which is not there offline", address)
    return output


@event_priority(-50)  # once the search's index and worker are written
def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    scripts = site / "assets" / "javascripts"
    (worker,) = scripts.glob("workers/search.*.min.js")
    (bundle,) = scripts.glob("bundle.*.min.js")
    index = (site / "search" / "search_index.json").read_text("utf-8")
    (site / "search" / "search_index.js").write_text(f"var __index = {index}", "utf-8")  # what the theme reads on disk
    (site / "search" / "worker.js").write_text(WORKER_FROM_DISK % json.dumps(worker.read_text("utf-8")), "utf-8")
    bundle.write_text(DOWNLOADED_SCRIPT.sub('""', bundle.read_text("utf-8")), "utf-8")
    for source_map in site.glob("assets/**/*.map"):
        source_map.unlink()
