"""Maps as inline SVG, which shows ids and values on hover with no script."""

import html

import numpy as np

from ..compiled import Floats
from .map_style import GREY, INK, Drawing, Stroke, thinning

_WIDTH, _MOST_HEIGHT, _MARGIN = 900.0, 680.0, 14.0
_PIXELS_PER_POINT = 1.4


class _Canvas:
    def __init__(self, drawing: Drawing) -> None:
        self._drawing = drawing
        everything = np.vstack(drawing.layout.lines)
        self._corner = np.array([everything[:, 0].min(), everything[:, 1].max()])
        width, height = np.ptp(everything, axis=0).clip(1e-12)
        scale = min((_WIDTH - 2 * _MARGIN) / width, (_MOST_HEIGHT - 2 * _MARGIN) / height)
        self._scale = np.array([scale, -scale])
        self._offset = np.array([(_WIDTH - width * scale) / 2, _MARGIN])
        self._height = height * scale + 2 * _MARGIN
        self.thinning = thinning(len(drawing.lines))

    def place(self, points: Floats) -> Floats:
        return (points - self._corner) * self._scale + self._offset

    def path(self, line: Floats) -> str:
        return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in self.place(line).tolist())

    def figure(self, shapes: list[str], legend: list[str], label: str) -> str:
        for point, name in self._drawing.sources:
            x, y = self.place(point) - 5
            square = f'<rect x="{x:.1f}" y="{y:.1f}" width="10" height="10" fill="{INK}">'
            shapes.append(f"{square}<title>Source {html.escape(name)}</title></rect>")
        legend.append(_key(f'<rect x="7" y="1" width="10" height="10" fill="{INK}"/>', "source"))
        note = "<p class=note>The file has no coordinates, so the layout is schematic.</p>"
        return (
            f'<figure class=map><svg viewBox="0 0 {_WIDTH:.0f} {self._height:.0f}" role="img"'
            f' aria-label="{label}">{"".join(shapes)}</svg>'
            f"<figcaption>{''.join(legend)}</figcaption>"
            f"{note * self._drawing.layout.schematic}</figure>"
        )


def diameter_map(drawing: Drawing) -> str:
    """The pipes, by size."""
    canvas = _Canvas(drawing)
    shapes = [
        f'<path d="{canvas.path(line)}" {_pen(stroke, canvas.thinning)}>'
        f"<title>{html.escape(text)}</title></path>"
        for line, stroke, text in drawing.lines
    ]
    legend = [_key(f'<path d="M3 6H21" {_pen(s, 1.0)}/>', s.label) for s in drawing.line_legend]
    return canvas.figure(shapes, legend, "Map of pipe diameters")


def margin_map(drawing: Drawing) -> str:
    """The junctions, by their least pressure margin."""
    canvas = _Canvas(drawing)
    laid = "".join(canvas.path(line) for line, stroke, _ in drawing.lines if not stroke.dashed)
    shapes = [f'<path d="{laid}" stroke="{GREY}" stroke-width="{canvas.thinning:.2f}"/>']
    for point, stroke, text in drawing.dots:
        x, y = canvas.place(point)
        radius = 4 * stroke.width * canvas.thinning
        shapes.append(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="{stroke.colour}">'
            f"<title>{html.escape(text)}</title></circle>"
        )
    legend = [
        _key(f'<circle cx="12" cy="6" r="5" fill="{s.colour}"/>', s.label)
        for s in drawing.dot_legend
    ]
    return canvas.figure(shapes, legend, "Map of pressure margins")


def _pen(stroke: Stroke, factor: float) -> str:
    width = stroke.width * factor * _PIXELS_PER_POINT
    return (
        f'stroke="{stroke.colour}" stroke-width="{width:.2f}"'
        + ' stroke-dasharray="2 4"' * stroke.dashed
    )


def _key(shape: str, label: str) -> str:
    return f'<span><svg width="24" height="12">{shape}</svg>{html.escape(label)}</span>'
