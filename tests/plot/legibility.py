"""What is wrong with a figure's text, as a renderer draws it, or with its curves."""

import io
import itertools
from unittest import mock

import numpy as np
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


def curves_cut_off(figure):
    """The label of each curve that leaves its value axis. The axis it runs along may be cut."""
    found = []
    for ax in figure.axes:
        limits = np.sort([ax.get_xlim(), ax.get_ylim()])
        slack = 1e-6 * np.ptp(limits, axis=1)
        for line in ax.lines:
            points = line.get_xydata()
            points = points[np.isfinite(points).all(axis=1)]
            if line.get_transform() != ax.transData:
                continue
            is_outside = (points < limits[:, 0] - slack) | (points > limits[:, 1] + slack)
            rising = np.flatnonzero((np.diff(points, axis=0) > 0).all(axis=0))
            if rising.size and len(points) > 1:
                is_outside = is_outside[~is_outside[:, rising[0]]]
            if is_outside.any():
                found.append(line.get_label())
    return found
