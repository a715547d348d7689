"""The Sankeys of examples and of random models, measured as Matplotlib draws them."""

from collections import Counter
from itertools import combinations, pairwise

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.path import Path
from matplotlib.transforms import Bbox
from support import close, hub

from hubdsl.views.report.content import Band, Sankey, Vertex
from hubdsl.views.report.printing import chart_figure
from hubdsl.views.report.sankey import energy_sankey, exergy_sankey

CLEARANCE = 10  # points, above and below, for a way to count as free
LEVEL = 0.01


class Drawing:
    def __init__(self, sankey):
        figure = chart_figure(sankey)
        figure.set_dpi(288)
        (axes,), renderer = figure.axes, FigureCanvasAgg(figure).get_renderer()
        self.frame = Bbox([(axes.get_xlim()[0], axes.get_ylim()[1]), (axes.get_xlim()[1], axes.get_ylim()[0])])
        self.texts = [
            Bbox(np.sort(axes.transData.inverted().transform(text.get_window_extent(renderer)), axis=0))
            for text in axes.texts
            if text.get_text()
        ]
        shapes = [patch.get_xy()[:-1] for patch in axes.patches]
        self.bands = shapes[: len(sankey.bands)]
        self.boxes = [Bbox([shape.min(axis=0), shape.max(axis=0)]) for shape in shapes[len(sankey.bands) :]]
        self.columns = sorted({round(box.x0 + box.width / 2, 3) for box in self.boxes})

    def is_free(self, band, x, top):
        way = Bbox([(x - 1, top - CLEARANCE), (x + 1, top + thickness(band) + CLEARANCE)])
        # A label beside its box takes the column's room too.
        labels = [Bbox([(text.x0 - 10, text.y0), (text.x1 + 10, text.y1)]) for text in self.texts]
        others = [other for other in self.bands if other is not band]
        return not way.count_overlaps(labels + self.boxes) and not any(meets(other, way) for other in others)


def meets(polygon, box):
    return Path(np.vstack([polygon, polygon[:1]]), closed=True).intersects_bbox(box)


def thickness(band):
    return band[-1, 1] - band[0, 1]


def bends(levels):
    return sum(abs(a - b) > LEVEL for a, b in pairwise(levels))


def assert_labels_are_clear(drawing):
    for text in drawing.texts:
        assert drawing.frame.contains(*text.min) and drawing.frame.contains(*text.max)
        assert not text.count_overlaps(drawing.boxes) and not any(meets(band, text) for band in drawing.bands)
    assert not any(a.overlaps(b) for group in (drawing.texts, drawing.boxes) for a, b in combinations(group, 2))


def assert_bands_are_straight(drawing):
    """No band meets a box on its way, or has a free way with fewer bends."""
    for band in drawing.bands:
        assert not any(meets(band, box.padded(-0.1, 0)) for box in drawing.boxes)
        x, y = band[: len(band) // 2].T
        if x[-1] < x[0]:
            continue
        passed = [column for column in drawing.columns if x[0] < column < x[-1]]
        drawn = bends([y[0], *np.interp(passed, x, y), y[-1]])
        for turn in range(len(passed) + 1):
            levels = [y[0]] * turn + [y[-1]] * (len(passed) - turn)
            if bends([y[0], *levels, y[-1]]) < drawn:
                assert not all(drawing.is_free(band, *place) for place in zip(passed, levels, strict=True))


def assert_bands_fill_their_boxes(sankey, drawing):
    scale = sum(map(thickness, drawing.bands)) / sum(band.value for band in sankey.bands)
    assert sorted(map(thickness, drawing.bands)) == close(sorted(scale * band.value for band in sankey.bands))
    for box in drawing.boxes:
        for side, end in ((box.x1, lambda band: 0), (box.x0, lambda band: len(band) // 2 - 1)):
            ends = [(*band[end(band)], thickness(band)) for band in drawing.bands]
            own = sorted(
                (y, y + size) for x, y, size in ends if abs(x - side) < LEVEL and box.padded(LEVEL).containsy(y)
            )
            if own:
                edges = np.array([box.y0, *np.ravel(own), box.y1])
                assert np.allclose(edges[::2], edges[1::2], atol=LEVEL)


def check(sankey):
    drawing = Drawing(sankey)
    assert_labels_are_clear(drawing)
    assert_bands_are_straight(drawing)
    assert_bands_fill_their_boxes(sankey, drawing)
    return drawing


def test_labels_are_clear_and_bands_straight(solved):
    for sankey in filter(None, (energy_sankey(*solved), exergy_sankey(*solved))):
        check(sankey)


def test_the_ends_add_up_to_the_metric(solved):
    if sankey := exergy_sankey(*solved):
        net = Counter()
        for band in sankey.bands:
            net[band.source.label] -= band.value
            net[band.target.label] += band.value
        ends = ["destroyed", "factor fell while stored", "factor rose while stored"]
        ends += ["from matter", "resource underrated", "more out than in"]
        assert sum(net[end] for end in ends) == close(solved[0].metrics["exergy"], 1e-5)


def test_a_loop_runs_back_clear_of_the_labels():
    body = """
    source pv: electricity { capacity = 100 kW, availability = [1, 0] }
    converter make: electricity -> 0.5 gas
    storage tank: gas { capacity = 100 kWh }
    converter burn: gas -> 0.5 electricity
    demand lights: electricity { profile = [0, 10] kW }
    """
    site = hub(body, 2)
    drawing = check(energy_sankey(site.solve(), site.graph))
    assert sum(band[len(band) // 2, 0] < band[0, 0] for band in drawing.bands) == 1


def test_separate_chains_do_not_bend_at_all():
    chains = {"a b c d e": 5, "f g": 1, "h a_very_long_name_in_the_middle i": 0.01}
    bands = [
        Band(Vertex(source, "part"), Vertex(target, "part"), value, "#000000")
        for names, value in chains.items()
        for source, target in pairwise(names.split())
    ]
    assert [bends(band[: len(band) // 2, 1]) for band in check(Sankey("Chains", "kWh", bands)).bands] == [0] * 7
