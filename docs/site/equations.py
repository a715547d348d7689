"""Typeset `$…$` and `$$…$$` as MathML, which browsers show without a script or a download."""

import html
import logging
import re
from xml.etree import ElementTree

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.equations")
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
ENVIRONMENTS = {"aligned", "align*", "array", "cases", "matrix", "bmatrix", "pmatrix"}
CODE = re.compile(r"<code.*?</code>", re.DOTALL)


def mathml(latex: str, display: bool) -> str:
    """The converter passes over much that it does not know, so its input and output are checked too."""
    bare = re.sub(r"\\[\\{}]", "", latex)
    if bare.count("{") != bare.count("}"):
        raise ValueError("its braces do not match")
    if unknown := set(re.findall(r"\\begin\{(.*?)\}", latex)) - ENVIRONMENTS:
        raise ValueError(f"the environment {unknown.pop()} is not known here")
    latex = latex.replace("{aligned}", "{align*}")  # the converter knows it by this name only
    converted = convert(latex, display="block" if display else "inline")
    tree = ElementTree.fromstring(converted)
    if command := re.search(r"\\.[a-zA-Z]*", " ".join(tree.itertext())):
        raise ValueError(f"{command[0]} is not known here")
    if any(len(fraction) != 2 for fraction in tree.iterfind(".//{*}mfrac")):
        raise ValueError("a fraction lacks a part")
    return converted


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2]).strip()
        try:
            return f'<{tag} class="equation" data-search-exclude>{mathml(latex, tag == "div")}</{tag}>'
        except Exception as error:  # the converter's errors have no common base
            log.warning("%s: cannot typeset %s: %r", page.file.src_uri, latex, error)
            return match[0]

    content = MARKED.sub(typeset, content)
    if stray := re.search(r"\$.{0,60}", CODE.sub("", content), re.DOTALL):
        log.warning("%s: a stray $ (a $$ block needs blank lines around it): %r", page.file.src_uri, stray[0])
    return content
