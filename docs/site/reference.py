"""In a quick build, leave only the anchors of the Python reference, which takes most of the time."""

import re

from mkdocs.config.defaults import MkDocsConfig


def on_page_markdown(markdown: str, config: MkDocsConfig, **_: object) -> str:
    if not config.extra["quick"]:
        return markdown
    return re.sub(r"^::: (\S+)(\n    .*)*", r'<h3 id="\1">\1</h3>', markdown, flags=re.MULTILINE)
