"""The colours and widths that the page's maps and the matplotlib maps share."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ..compiled import Floats
from ..search.result import JudgedDesign
from .layout import Layout, lay_out
from .tables import show

GREY, RED, INK = "#b9bec4", "#d7191c", "#1d2733"
_MOST_CLASSES = 16
_MARGIN_COLOURS = ("#f28e2b", "#e9c846", "#7fc6bc", "#3b8ec2", "#274b8f")
_MARGIN_EDGES = {"m": (0.5, 2, 5, 15), "ft": (2, 5, 15, 50)}


class Stroke(NamedTuple):
    """One entry of a legend. The width is in points."""

    label: str
    colour: str
    width: float = 1.0
    dashed: bool = False


OTHER_LINK = Stroke("pump or valve", INK, 0.8)
LEFT_OUT = Stroke("no pipe", GREY, 0.9, dashed=True)
UNCHANGED = Stroke("existing", GREY, 1.2)


class Drawing(NamedTuple):
    """A design ready to draw: lines and dots with their strokes and hover texts; legends."""

    layout: Layout
    lines: list[tuple[Floats, Stroke, str]]
    line_legend: list[Stroke]
    dots: list[tuple[Floats, Stroke, str]]
    dot_legend: list[Stroke]
    sources: list[tuple[Floats, str]]


def draw(result: JudgedDesign) -> Drawing:
    """Classify the pipes by diameter and the junctions by margin."""
    network = result.problem.network
    layout = lay_out(network)
    lines, line_legend = _lines(result, layout)
    dots, dot_legend = _dots(result, layout)
    sources = list(zip(layout.points, network.node_ids, strict=True))[network.junction_count :]
    return Drawing(layout, lines, line_legend, dots, dot_legend, sources)


def _lines(
    result: JudgedDesign, layout: Layout
) -> tuple[list[tuple[Floats, Stroke, str]], list[Stroke]]:
    network, pipes = result.problem.network, result.pipes
    size, length = network.units.diameter_name, network.units.length_name
    is_old = pipes["action"].isin(("fixed", "keep")) & (result.design is not None)
    diameters = pipes[f"diameter_{size}"]
    strokes = _size_strokes(np.unique(diameters[~is_old & (diameters > 0)]), size)
    lines = [
        (layout.lines[link], OTHER_LINK, f"{network.link_ids[link]}: pump or valve")
        for link in np.flatnonzero(~network.is_pipe)
    ]
    for (pipe, row), old in zip(pipes.to_dict("index").items(), is_old, strict=True):
        diameter = row[f"diameter_{size}"]
        stroke = UNCHANGED if old else strokes.get(diameter, LEFT_OUT)
        text = f"Pipe {pipe}: {show(diameter)} {size} {row['label']} ({row['action']}),"
        text += f" {show(row[f'length_{length}'])} {length},"
        text += f" {show(row[f'velocity_{length}_per_s'])} {length}/s"
        lines.append((layout.lines[network.link_index[row["beside"] or pipe]], stroke, text))
    used = {stroke for _, stroke, _ in lines}
    order = [
        s for s in dict.fromkeys([LEFT_OUT, UNCHANGED, *strokes.values(), OTHER_LINK]) if s in used
    ]
    return sorted(lines, key=lambda line: order.index(line[1])), order


def _size_strokes(sizes: Floats, unit: str) -> dict[float, Stroke]:
    classes = np.array_split(sizes, min(len(sizes), _MOST_CLASSES)) if len(sizes) else []
    strokes: dict[float, Stroke] = {}
    for rank, members in enumerate(classes):
        share = rank / (len(classes) - 1) if len(classes) > 1 else 0.6
        span = show(members[0]) + f" to {show(members[-1])}" * (len(members) > 1)
        colour = to_hex(colormaps["viridis"](0.9 * (1 - share)))
        strokes |= dict.fromkeys(
            members.tolist(), Stroke(f"{span} {unit}", colour, 1.1 + 3 * share)
        )
    return strokes


def _dots(
    result: JudgedDesign, layout: Layout
) -> tuple[list[tuple[Floats, Stroke, str]], list[Stroke]]:
    unit = result.problem.network.units.length_name
    edges = (0, *_MARGIN_EDGES[unit])
    labels = [f"{a:g} to {b:g} {unit}" for a, b in zip(edges, edges[1:], strict=False)]
    labels.append(f"over {edges[-1]:g} {unit}")
    legend = [
        Stroke("fails", RED, 1.5),
        *map(Stroke, labels, _MARGIN_COLOURS),
        Stroke("no limit", GREY, 0.7),
    ]
    dots = []
    for point, (node, row) in zip(
        layout.points, result.nodes.to_dict("index").items(), strict=False
    ):
        margin = row[f"margin_{unit}"]
        stroke = legend[-1 if np.isnan(margin) else int(np.searchsorted(edges, margin, "right"))]
        text = f"Node {node}: pressure {show(row[f'pressure_head_{unit}']) or 'none'} {unit},"
        text += f" margin {show(margin) or 'none'} ({row['case']}, {row['time']})"
        dots.append((point, stroke, text))
    used = {stroke for _, stroke, _ in dots}
    return sorted(dots, key=lambda dot: -legend.index(dot[1])), [s for s in legend if s in used]


def thinning(count: int) -> float:
    """A factor on widths that keeps a large network legible."""
    return float(np.clip((400 / count) ** 0.35, 0.3, 1.4))
