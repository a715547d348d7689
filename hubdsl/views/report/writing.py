"""Write the report of a result or a study: as a page, or as a plot to a file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubdsl.errors import Fault
from hubdsl.graph.stages import stage_of
from hubdsl.hub import Hub, model_of
from hubdsl.results.result import Result
from hubdsl.views.diagram.rendering import Diagram, write_diagram
from hubdsl.views.headline import headline
from hubdsl.views.plotting import save_figure
from hubdsl.views.report.content import Chart, Picture, Section, Table, Text
from hubdsl.views.report.page import page
from hubdsl.views.report.path_view import schedule_sections
from hubdsl.views.report.printing import chart_figure
from hubdsl.views.report.result_view import coupling_section
from hubdsl.writing import check_target, replacing

if TYPE_CHECKING:
    from hubdsl.views.report.study_view import Study

_PLOT_FORMATS = ("svg", "pdf", "png")


def write_report(hub: Hub, answer: Result | Study, path: str | PathLike[str]) -> None:
    """Write a result or a study of this hub as one HTML page that works offline."""
    write_page(hub, answer, Path(path), model_of(hub).protected)


def write_plots(hub: Hub, answer: Result | Study, folder: str | PathLike[str], *, format: str = "svg") -> list[Path]:
    """Write each plot of the report as "svg", "pdf" or "png", and give the files."""
    if format not in _PLOT_FORMATS:
        raise Fault(f"plots cannot be written as {format!r}", f"use one of {', '.join(_PLOT_FORMATS)}").as_error()
    result = answer if isinstance(answer, Result) else getattr(answer, "result", None)
    caveat = headline(result) if result and result.status != "optimal" else ""
    paths: list[Path] = []
    for item in (item for section in _sections(hub, answer, None) for item in section.items):
        if isinstance(item, Chart | Picture):
            stem = re.sub(r"\W+", "-", item.title.lower().replace("'", "")).strip("-")[:60]
            path = Path(folder) / f"{stem}.{format}"
            paths.append(path.with_stem(f"{stem}.{len(paths)}") if path in paths else path)
            drawing: Any = item.drawing if isinstance(item, Picture) else chart_figure(item, caveat)
            (write_diagram if isinstance(drawing, Diagram) else save_figure)(
                drawing, paths[-1], model_of(hub).protected
            )
    return paths


def check_page_target(path: Path, inputs: Iterable[Path]) -> None:
    check_target(path, inputs)
    if path.suffix.lower() not in (".html", ".htm"):
        raise Fault(f"cannot write a report to {path}", "end its name in .html").as_error()


def write_page(
    hub: Hub, answer: Result | Study, path: Path, inputs: Sequence[Path], show: Sequence[str] | None = None
) -> None:
    check_page_target(path, inputs)
    source = Path(model_of(hub).source.name)
    title = "/".join(source.parts[-2:]) + model_of(hub).variant_note
    text = page(title, [*_sections(hub, answer, show), coupling_section(hub.graph), _source(hub)])
    with replacing(path, inputs) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def _sections(hub: Hub, answer: Result | Study, show: Sequence[str] | None) -> list[Section]:
    if not isinstance(answer, Result):
        from hubdsl.views.report.study_view import study_sections

        return study_sections(hub, answer, show)
    flows = {f"{part.name}.{port.flow}" for part in hub.graph.parts.values() for port in part.ports}
    years = [stage_of(stage).year for stage in hub.graph.stages]
    steps = hub.graph.horizon.steps * max(len(years), 1)
    if (answer.horizon.steps, list(answer.stages)) != (steps, years) or not flows <= answer.series.keys():
        raise Fault("the result is not of this model", "give the hub that was solved, with its variant").as_error()
    return schedule_sections(hub, answer)


def _source(hub: Hub) -> Section:
    section = Section("Source")
    if model_of(hub).overrides:
        given = [[name, value.place.source.text or "(from Python)"] for name, value in model_of(hub).overrides.items()]
        section.items.append(Table([["set", "value"], *given]))
    if model_of(hub).source.text:
        section.items.append(Text(model_of(hub).source.text, "code"))
    return section
