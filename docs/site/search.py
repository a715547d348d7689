"""Let the pages that explain a term come before those that list it."""

from mkdocs.structure.pages import Page

WEIGHTS = {"index.md": 0.3, "reference.md": 0.3, "attributes.md": 0.5, "gallery.md": 0.3, "other-tools.md": 0.5}


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    # In front matter, GitHub would show the weight as a table.
    if weight := WEIGHTS.get(page.file.src_uri):
        page.meta["search"] = {"boost": weight}
    return markdown
