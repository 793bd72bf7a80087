"""What is wrong with a figure's text, as a renderer draws it."""

import io
import itertools
from unittest import mock

from matplotlib.text import Text


def drawn_texts(figure, kind="png", dpi=100):
    """Each text that saving the figure draws, with its size and its box in inches."""
    found = []
    draw = Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            box = text.get_window_extent(renderer).transformed(figure.dpi_scale_trans.inverted())
            found.append((text.get_text(), text.get_fontsize(), box.frozen()))

    with mock.patch.object(Text, "draw", record):
        figure.savefig(io.BytesIO(), format=kind, dpi=dpi)
    return found


def faults(figure, kind="png", dpi=100):
    """A line for each text that is under 6 points, leaves the page or overlaps another."""
    texts = drawn_texts(figure, kind, dpi)
    width, height = figure.get_size_inches()
    found = [f"small: {text}" for text, size, _ in texts if size < 6]
    for text, _, box in texts:
        if box.x0 < 0 or box.y0 < 0 or box.x1 > width or box.y1 > height:
            found.append(f"off the page: {text}")
    boxes = [(text, *box.extents) for text, _, box in texts]
    for (one, left, low, right, high), (other, *edges) in itertools.combinations(boxes, 2):
        if left < edges[2] and edges[0] < right and low < edges[3] and edges[1] < high:
            found.append(f"overlap: {one} and {other}")
    return found
