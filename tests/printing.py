"""Whether a diagram is fit to print within 18 by 24 cm, judged from Graphviz's own layout."""

from itertools import combinations

from hubdsl.views.diagram.measuring import POINTS_PER_CM, Box, measure


class Printed:
    def __init__(self, diagram):
        laid_out = measure(diagram)
        self.layout, self.texts = laid_out.layout, laid_out.texts
        self.size_cm = (laid_out.width / POINTS_PER_CM, laid_out.height / POINTS_PER_CM)
        self.smallest_text = laid_out.smallest_text()
        self.smallest_text_upright = laid_out.smallest_text(upright=True)
        shapes = (o for o in self.layout.get("objects", ()) if "pos" in o and is_visible(o))
        self.shapes = {shape["name"]: outline(shape) for shape in shapes}

    def label(self, owner):
        """The lines of a shape, or of the edges `tail -> head`."""
        return [text.text for text in self.texts if text.owner == owner]

    @property
    def overlapping_labels(self):
        return [(a.text, b.text) for a, b in combinations(self.texts, 2) if a.box.overlaps(b.box)]

    @property
    def labels_on_other_shapes(self):
        """A shape counts with the rectangle around it."""
        shapes = self.shapes.items()
        return [(t.text, name) for t in self.texts for name, box in shapes if name != t.owner and t.box.overlaps(box)]

    def assert_readable(self, points=6):
        assert self.smallest_text >= points, self
        assert not self.overlapping_labels, self.overlapping_labels
        assert not self.labels_on_other_shapes, self.labels_on_other_shapes

    def __repr__(self):
        return (
            f"{self.size_cm[0]:.1f} x {self.size_cm[1]:.1f} cm, text of {self.smallest_text:.1f} pt "
            f"({self.smallest_text_upright:.1f} upright), {len(self.overlapping_labels)} labels on labels, "
            f"{len(self.labels_on_other_shapes)} on shapes"
        )


def is_visible(shape):
    """Bare text, and a point that only steers a line, have no outline."""
    return any(step["op"] in "pPeEbBL" for step in shape.get("_draw_", ()))


def outline(shape):
    x, y = map(float, shape["pos"].rstrip("!").split(",")[:2])
    across, up = 36 * float(shape["width"]), 36 * float(shape["height"])
    return Box(x - across, y - up, x + across, y + up)
