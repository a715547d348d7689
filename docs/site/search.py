"""Rank the hits of a search: whole phrases first, and pages that explain a term before those that list it."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.pages import Page

WEIGHTS = {"index.md": 0.3, "reference.md": 0.3, "attributes.md": 0.5, "gallery.md": 0.3, "other-tools.md": 0.5}
WEIGHTS |= {"equations.md": 0.6, "performance.md": 0.6, "architecture.md": 0.3, "examples/README.md": 0.3}


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    # In front matter, GitHub would show the weight as a table.
    if weight := WEIGHTS.get(page.file.src_uri):
        page.meta["search"] = {"boost": weight}
    return markdown


def on_post_build(config: MkDocsConfig) -> None:
    (worker,) = Path(config.site_dir).glob("assets/javascripts/workers/search.*.min.js")
    worker.write_text(Path(__file__).with_name("phrases.js").read_text("utf-8") + worker.read_text("utf-8"), "utf-8")
