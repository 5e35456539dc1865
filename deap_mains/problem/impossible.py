"""Faults that no choice of sizes can mend, found without a search."""

import numpy as np

from ..errors import InfeasibleError, listed
from ..network.topology import build_graph, supplied_nodes
from .cases import BASE_CASE
from .model import Problem


def refuse_impossible(problem: Problem) -> None:
    """Raise `InfeasibleError` for a node with no path to a source, or above every source."""
    network = problem.candidate_network
    graph, count, units = build_graph(network), network.junction_count, network.units
    top_head = network.highest_head
    for case in problem.cases:
        is_open, draws = ~network.always_closed, network.has_demand[:count].copy()
        pressures = np.array(case.bounds.min_pressures)
        if case.lost_pipe:
            is_open[network.link_index[case.lost_pipe]] = False
        if case.hydrant:
            draws[network.node_index[case.hydrant]] = True
        if case.hydrant and case.residual_pressure is not None:
            pressures[network.node_index[case.hydrant]] = case.residual_pressure
        supplied = supplied_nodes(graph, is_open)
        start = "No sizing can help" + ("" if case.name == BASE_CASE else f" in {case.name!r}")
        if cut_off := [network.node_ids[n] for n in np.flatnonzero(draws & ~supplied[:count])]:
            raise InfeasibleError(
                f"{start}: no open path leads from a reservoir or tank to the demand at"
                f" {listed(cut_off)}. Open or add a link, or remove the demand."
            )
        # A node that draws nothing has no limit once a design cuts it off.
        can_be_cut = any(d.options[0].action == "omit" for d in problem.decisions)
        limited = draws if can_be_cut else supplied[:count]
        excess = np.where(limited, network.elevations[:count] + pressures - top_head, 0.0)
        if too_high := [n for n in np.argsort(-excess) if excess[n] > 1e-9]:
            nodes = (
                f"{network.node_ids[n]} (by {excess[n] / units.length:.2f} {units.length_name})"
                for n in too_high
            )
            raise InfeasibleError(
                f"{start}: the highest source stands at {top_head / units.length:.2f}"
                f" {units.length_name}, and more head is needed at {listed(nodes)}."
                " Lower the limit, exempt these nodes, or raise the supply."
            )
