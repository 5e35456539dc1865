"""How far a design is from its limits. Both engines grade with these same functions."""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Genes, Ints, kernel
from ..network.model import Network
from ..network.topology import Graph, spread_supply
from ..problem.cases import Case
from ..problem.limits import Bounds
from .sizing import Sizing, option_of

Score = tuple[float, float]  # Violation and cost.

# Violations fall in three bands, so that any solved design beats any that fails to solve, and
# that beats any that cuts off a demand.
UNSOLVED = 1e15
CUT_OFF = 1e16
_BITS = 62
_SINGLE_ROUNDING = 2.0**-22  # Relative; a few roundings to float32.
NO_FLOW = 1e-12  # m³/s. A closed pipe holds back a head, but that is no head loss.


class Thresholds(NamedTuple):
    """A case's limits: heads (m) by junction; velocity (m/s) and head loss (m) by link."""

    min_heads: Floats
    max_heads: Floats
    max_velocities: Floats
    max_losses: Floats
    limited_links: Ints


def build_thresholds(network: Network, bounds: Bounds, cautious: bool) -> Thresholds:
    """Turn limits into heads. If `cautious`, they also hold once results are stored as float32."""
    elevations = network.elevations[: network.junction_count]
    limited = network.is_pipe.copy()
    limited[[network.link_index[pipe] for pipe in bounds.exempt_pipes]] = False
    rounding = _SINGLE_ROUNDING * cautious
    lowest, highest = np.array(bounds.min_pressures), np.array(bounds.max_pressures)
    min_heads = elevations + lowest + rounding * (np.abs(elevations) + lowest.clip(0))
    max_heads = elevations + highest * (1 - rounding) - rounding * np.abs(elevations)
    velocities = np.where(limited, bounds.max_velocity * (1 - rounding), np.inf)
    lengths = np.where(limited, network.lengths, np.inf)
    losses = lengths * bounds.max_gradient * (1 - rounding)
    limited_links = np.flatnonzero(np.isfinite(velocities) | np.isfinite(losses))
    return Thresholds(min_heads, max_heads, velocities, losses, limited_links)


def with_residual(
    thresholds: Thresholds, network: Network, case: Case, cautious: bool
) -> Thresholds:
    """Apply a fire's residual pressure at its hydrant, which is never exempt."""
    if case.hydrant is None:
        return thresholds
    node = network.node_index[case.hydrant]
    elevation, min_heads = network.elevations[node], thresholds.min_heads.copy()
    if case.residual_pressure is None:
        min_heads[node] = max(min_heads[node], elevation)
    else:
        rounding = _SINGLE_ROUNDING * cautious * (abs(elevation) + case.residual_pressure)
        min_heads[node] = elevation + case.residual_pressure + rounding
    return thresholds._replace(min_heads=min_heads)


def grade_supply(
    graph: Graph, sizing: Sizing, designs: Genes, lost_link: int, shares: Floats
) -> tuple[Floats, Flags]:
    """For each design, its violation for the share of demand cut off, and the supplied nodes."""
    violations = np.empty(len(designs))
    supplied = np.empty((len(designs), len(shares)), np.bool_)
    for first in range(0, len(designs), _BITS):
        rows = slice(first, first + _BITS)
        _grade_supply(
            graph, sizing, designs[rows], lost_link, shares, supplied[rows], violations[rows]
        )
    return violations, supplied


@kernel
def _grade_supply(
    graph: Graph,
    sizing: Sizing,
    designs: Genes,
    lost_link: int,
    shares: Floats,
    supplied: Flags,
    violations: Floats,
) -> None:
    for link, decision in enumerate(sizing.decision_of):
        bits = -1 if sizing.diameters[link, 0] > 0 else 0
        if decision >= 0:
            bits = 0
            for row in range(len(designs)):
                bits |= (sizing.diameters[link, np.uint16(designs[row, decision])] > 0) << row
        graph.open_bits[link] = bits if link != lost_link else 0
    spread_supply(graph)
    supplied.fill(True)
    violations.fill(0.0)
    everyone = (1 << len(designs)) - 1
    for node, bits in enumerate(graph.supplied_bits):
        for row in range(len(designs) if ~bits & everyone else 0):
            supplied[row, node] = (bits >> row) & 1
            violations[row] += 0.0 if supplied[row, node] else shares[node]
    for row, share in enumerate(violations):
        violations[row] = CUT_OFF * (1 + share) if share > 0 else 0.0


@kernel
def grade_states(
    limits: Thresholds,
    sizing: Sizing,
    ends: Ints,
    lengths: Floats,
    designs: Genes,
    supplied: Flags,
    heads: Floats,
    flows: Floats,
    violations: Floats,
) -> None:
    """Add each design's excesses to its violation: pressure in m, velocity in m/s, loss in m/km.

    `heads` and `flows` are by design, step, and node or link. NaN marks a failed solve. They may
    leave out all the designs that have a violation already, for being cut off.
    """
    solved = 0
    for row in range(len(designs)):
        design, wet = designs[row], supplied[row]
        if violations[row] > 0 and len(heads) < len(designs):
            continue
        total = 0.0
        for step in range(heads.shape[1]):
            head, flow = heads[solved, step], flows[solved, step]
            for node in range(len(limits.min_heads)):
                excess = max(
                    limits.min_heads[node] - head[node], head[node] - limits.max_heads[node]
                )
                if not excess <= 0 and wet[node]:
                    total += excess
            for link in limits.limited_links:
                diameter = sizing.diameters[link, option_of(sizing.decision_of, design, link)]
                area = np.pi / 4 * diameter * diameter
                if diameter == 0 or abs(flow[link]) < NO_FLOW:
                    continue
                if abs(flow[link]) > area * limits.max_velocities[link]:
                    total += abs(flow[link]) / area - limits.max_velocities[link]
                loss = abs(head[ends[link, 0]] - head[ends[link, 1]])
                if loss > limits.max_losses[link]:
                    total += 1000 * (loss - limits.max_losses[link]) / lengths[link]
        violations[row] += total if total < UNSOLVED else UNSOLVED
        solved += 1
