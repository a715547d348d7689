"""Put the README, and every file outside docs/ that a page links to, on the site.

Links are written as they work in the repository, and are pointed at the site's pages here.
"""

import json
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# Code comes first, so that what only looks like a link within it is passed over.
CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|(?<=\]\()(?!\w+:)(?P<target>[^)#\s]+)", re.DOTALL)
KEPT_AS_THEY_ARE = (".md", ".svg", ".png")
LANGUAGES = {".py": "python", ".hub": "hub", ".json": "json", ".toml": "toml"}
FOLDERS: dict[str, Path] = {}  # by page, the folder that its links start from


def address(path: Path) -> str:
    """Where a file or folder of the repository is among the site's sources."""
    if path == ROOT / "README.md":
        return "index.md"
    name = path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT).as_posix()
    return name if path.suffix in KEPT_AS_THEY_ARE else f"{name}.md"


def destination(folder: Path, target: str) -> Path:
    path = (folder / target).resolve()
    return path / "README.md" if (path / "README.md").is_file() else path


def listing(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
        return "\n\n".join(f"```python\n{source}\n```" if kind == "code" else source for kind, source in cells)
    return f"# {path.relative_to(ROOT).as_posix()}\n\n````{LANGUAGES.get(path.suffix, 'text')}\n{text}\n````\n"


def markdown_of(path: Path) -> str:
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    if path.is_dir():
        links = [f"- [{file.name}]({path.name}/{file.name})" for file in sorted(path.iterdir()) if file.is_file()]
        body = "\n".join([f"# {path.relative_to(ROOT).as_posix()}\n", *links])
    else:
        body = listing(path)
    # Code needs the width, and would crowd the manual out of the hits.
    return f"---\nhide: [toc]\nsearch: {{ exclude: true }}\n---\n{body}"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting, seen = [ROOT / "README.md", *DOCS.glob("*.md"), *ROOT.glob("examples/*/model.hub")], set()
    while waiting:
        path = waiting.pop()
        if path in seen or not path.exists() or not path.is_relative_to(ROOT):
            continue  # MkDocs reports a link that leads nowhere
        seen.add(path)
        name = address(path)
        if name.endswith(".md"):
            targets = filter(None, CODE_OR_LINK.findall(markdown_of(path)))
            waiting += [destination(path.parent, target) for target in targets]
        if files.get_file_from_path(name):
            continue
        if path.suffix in KEPT_AS_THEY_ARE:
            files.append(File.generated(config, name, abs_src_path=str(path)))
        else:
            files.append(File.generated(config, name, content=markdown_of(path), inclusion=InclusionLevel.NOT_IN_NAV))
    FOLDERS.update({address(path): path.parent for path in seen})
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    here = page.file.src_uri

    def pointed(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        path = destination(FOLDERS[here], match["target"])
        if not path.exists() or not path.is_relative_to(ROOT):
            return match[0]
        return posixpath.relpath(address(path), posixpath.dirname(here) or ".")

    return CODE_OR_LINK.sub(pointed, markdown)
