"""Draw every example for the gallery, with its line from the examples' README."""

import re
import tempfile
from functools import cache
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import hubdsl
from hubdsl import plugins

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PLUG_INS = {"primary_energy": "primary_energy.py"}


def descriptions() -> dict[str, str]:
    """By example, in the README's order, with links that start from docs/."""
    rows = re.findall(r"^\| \[.*?\]\((\w+)/.*\| (.*) \|$", (EXAMPLES / "README.md").read_text("utf-8"), re.MULTILINE)
    found = {name: re.sub(r"\]\((?!\w+:)", "](../examples/", text) for name, text in rows}
    if missing := {model.parent.name for model in EXAMPLES.glob("*/model.hub")} - set(found):
        raise PluginError(f"examples/README.md has no row for {', '.join(sorted(missing))}")
    return found


def drawn(hub: hubdsl.Hub, view: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        hub.draw(path := Path(folder, "diagram.svg"), view=view)
        return path.read_bytes()


@cache  # a plug-in can be registered only once, and `mkdocs serve` builds again and again
def pictures(name: str) -> dict[str, bytes]:
    """By view: the automatic one, and for a single hub without networks the bars too."""
    if name in PLUG_INS:
        plugins.load_file(EXAMPLES / name / PLUG_INS[name])
    hub = hubdsl.load(EXAMPLES / name / "model.hub")
    found, parts = {"auto": drawn(hub, "auto")}, hub.graph.parts.values()
    suits_bars = len({part.hub for part in parts}) == 1 and not any(part.kind.is_network for part in parts)
    if suits_bars and (bars := drawn(hub, "bars")) != found["auto"]:
        found["bars"] = bars
    return found


def address(name: str, view: str) -> str:
    return f"gallery/{name}-{view}.svg"


def section(name: str, description: str) -> str:
    links = [f"[The model](../examples/{name}/model.hub)"]
    links += [f"[Its study](../examples/{name}/README.md)"] * (EXAMPLES / name / "README.md").exists()
    lines = [f"## {name}", f"{description[0].upper()}{description[1:].rstrip('.')}. {' · '.join(links)}"]
    for view in pictures(name):
        lines += [f"With `--view {view}`:"] * (view != "auto")
        lines.append(f"[![The diagram of {name}]({address(name, view)})]({address(name, view)})")
    return "\n\n".join(lines)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name in () if config.extra["quick"] else descriptions():
        for view, picture in pictures(name).items():
            files.append(File.generated(config, address(name, view), content=picture))
    return files


@event_priority(50)  # before the links are pointed at the site
def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, **_: object) -> str:
    if page.file.src_uri != "gallery.md" or config.extra["quick"]:
        return markdown
    return "\n\n".join([markdown, *(section(*example) for example in descriptions().items())])
