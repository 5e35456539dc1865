"""Where to draw nodes and links, also when the file does not say."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ..compiled import Flags, Floats
from ..network.model import Network

_PIVOTS = 40
_RELAXATIONS = 60


class Layout(NamedTuple):
    """A point for each node and a line for each link. It is `schematic` if we made it up."""

    points: Floats
    lines: list[Floats]
    schematic: bool


def lay_out(network: Network) -> Layout:
    """Use the file's coordinates, fill in any that are missing, or make them all."""
    given = network.points("COORDINATES")
    points = np.array([given.get(node, [(np.nan, np.nan)])[-1] for node in network.node_ids])
    known = ~np.isnan(points[:, 0])
    schematic = 2 * known.sum() < len(known) or not np.ptp(points[known], axis=0).any()
    count = len(points)
    graph = sparse.csr_matrix((np.ones(len(network.ends)), network.ends.T), shape=(count, count))
    graph = ((graph + graph.T) > 0).astype(float)
    if schematic:
        points = _from_distances(graph)
    elif not known.all():
        points[~known] = _between_neighbours(graph, points, known)
    bends = {} if schematic else network.points("VERTICES")
    lines = [
        np.array([points[first], *bends.get(link, ()), points[second]])
        for link, (first, second) in zip(network.link_ids, network.ends, strict=True)
    ]
    return Layout(points, lines, bool(schematic))


def _between_neighbours(graph: sparse.csr_matrix, points: Floats, known: Flags) -> Floats:
    laplacian = csgraph.laplacian(graph).tocsr()[~known]
    centre = points[known].mean(axis=0)
    matrix = laplacian[:, ~known] + 1e-9 * sparse.identity(int((~known).sum()))
    return centre + linalg.splu(matrix.tocsc()).solve(
        -laplacian[:, known] @ (points[known] - centre)
    )


def _from_distances(graph: sparse.csr_matrix) -> Floats:
    """Pivot scaling (Brandes and Pich, 2007), then stress majorisation on links and pivots."""
    count = graph.shape[0]
    pivots, rows = [0], []
    for _ in range(min(_PIVOTS, count)):
        hops = csgraph.shortest_path(graph, unweighted=True, indices=pivots[-1])
        rows.append(np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 2))
        pivots.append(int(np.min(rows, axis=0).argmax()))
    distances = np.array(rows)
    squares = distances.T**2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = axes[:, :2] * np.sqrt(sizes[:2])
    points *= distances.max() / np.ptp(points, axis=0).max()
    points += np.random.default_rng(0).normal(0, 0.2, points.shape)  # Part nodes that coincide.
    links = graph.tocoo()
    movers = np.concatenate([links.row, np.tile(np.arange(count), len(rows))])
    anchors = np.concatenate([links.col, np.repeat(pivots[:-1], count)])
    wanted = np.concatenate([links.data, distances.ravel()])
    weights = (wanted > 0) / wanted.clip(1) ** 2 + 1e-12
    pull = sparse.csr_matrix((weights, (movers, np.arange(len(movers)))))
    for _ in range(_RELAXATIONS):
        apart = points[movers] - points[anchors]
        goals = points[anchors] + apart * (wanted / np.hypot(*apart.T).clip(1e-9))[:, None]
        points = (points + pull @ goals / np.asarray(pull.sum(axis=1))) / 2
    return points
