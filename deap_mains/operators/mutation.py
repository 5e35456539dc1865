"""The mutators of van Laarhoven, Vertommen and van Thienen (2018), Table 1 and section 3.1."""

import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..compiled import Floats, Ints, inlined, kernel
from ..errors import require_choice
from .configurations import FLATIRON_RULES
from .neighbours import FIRST, GENE, ONE_ON_EACH_SIDE, SECOND, NeighbourTable, table_from_lists
from .random_bits import happens, pick, random_bits
from .sequences import Mutable

_SHRINK, _SAME, _MIN, _MAX = range(4)
_INT16, _INT64 = np.dtype(np.int16), np.dtype(np.int64)


def mutListProximity(
    individual: Mutable,
    low: int | Sequence[int] | Ints,
    up: int | Sequence[int] | Ints,
    indpb: float,
    n: int = 1,
) -> tuple[Mutable]:
    """Move each gene, with probability `indpb`, to another value at most `n` steps away.

    `low` and `up` are inclusive bounds, for all genes or for each, as in `mutUniformInt`.
    """
    if n < 1:
        raise ValueError("n must be at least 1.")
    size = len(individual)
    _in_place(_creep, individual, _bounds(low, size), _bounds(up, size), float(indpb), n)
    return (individual,)


def mutFlatiron(
    individual: Mutable,
    neighbours: NeighbourTable | Sequence[Sequence[int]],
    indpb: float,
    rule: str = "shrink",
) -> tuple[Mutable]:
    """Level each pipe, with probability `indpb`, with its neighbours.

    By the rule "shrink", a pipe with one or two neighbours that is larger than all of them shrinks
    to the largest. The other rules need exactly one neighbour on each side: "min" and "max" take
    the smaller or the larger, and "same" takes their size if they agree.

    `neighbours` is the toolbox's table or, if all genes share one list of sizes, a list with the
    positions of each gene's neighbours.
    """
    if rule not in FLATIRON_RULES:
        require_choice("flatiron rule", rule, FLATIRON_RULES)
    if not isinstance(neighbours, NeighbourTable):
        neighbours = table_from_lists(neighbours, max(individual, default=0))
    rows, diameters, gene_count = neighbours
    if len(individual) != gene_count:
        raise ValueError(f"The neighbours are for {gene_count} genes, not {len(individual)}.")
    _in_place(_iron, individual, rows, diameters, float(indpb), FLATIRON_RULES.index(rule))
    return (individual,)


def mutSelection(
    individual: Mutable, choices: Sequence[Sequence[Any]], indpb: float
) -> tuple[Mutable]:
    """Give each gene, with probability `indpb`, a random value from its own list in `choices`."""
    if len(choices) != len(individual):
        raise ValueError(f"There are {len(choices)} lists of choices for {len(individual)} genes.")
    for position, allowed in enumerate(choices):
        if random.random() < indpb:
            individual[position] = random.choice(allowed)
    return (individual,)


def creep_and_iron(
    individual: Any,
    low: Ints,
    up: Ints,
    creep: tuple[float, int],
    table: NeighbourTable,
    iron: tuple[float, int],
) -> None:
    """List proximity and then flatiron on an int16 array, in one compiled call.

    `creep` is the rate and width; `iron` the rate and the rule's position. The outcome and the
    draws from `random` are those of the two operators in turn.
    """
    if len(individual) != table.gene_count:
        raise ValueError(f"A design of this problem has {table.gene_count} genes.")
    creep_seed = random.getrandbits(63) if creep[0] else 0
    iron_seed = random.getrandbits(63) if iron[0] else 0
    genes = np.frombuffer(individual, _INT16)
    _creep_and_iron(
        genes, creep_seed, low, up, *creep, iron_seed, table.rows, table.diameters, *iron
    )


@kernel
def _creep_and_iron(
    genes: Any,
    creep_seed: int,
    low: Ints,
    up: Ints,
    creep_rate: float,
    width: int,
    iron_seed: int,
    rows: Ints,
    diameters: Floats,
    iron_rate: float,
    rule: int,
) -> None:
    if creep_rate:
        _creep(genes, creep_seed, low, up, creep_rate, width)
    if iron_rate:
        _iron(genes, iron_seed, rows, diameters, iron_rate, rule)


def _bounds(bound: Any, size: int) -> Ints:
    if type(bound) is not np.ndarray or bound.dtype is not _INT64:
        bound = np.full(size, bound, _INT64) if np.ndim(bound) == 0 else np.array(bound, _INT64)
    if len(bound) < size:
        raise IndexError(f"There are {len(bound)} bounds for {size} genes.")
    return bound


def _in_place(mutate: Callable[..., None], individual: Any, *arguments: Any) -> None:
    """Run a kernel on the individual's own memory if that is possible, and else on a copy."""
    if getattr(individual, "typecode", "") == "h":
        mutate(np.frombuffer(individual, _INT16), random.getrandbits(63), *arguments)
        return
    before = np.array(individual, dtype=_INT64)
    genes = before.copy()
    mutate(genes, random.getrandbits(63), *arguments)
    for position in np.flatnonzero(genes != before).tolist():
        individual[position] = int(genes[position])


@kernel
def _creep(genes: Ints, seed: int, low: Ints, up: Ints, rate: float, width: int) -> None:
    for position in range(len(genes)):
        bits = random_bits(seed, position)
        if happens(bits, rate):
            gene = min(max(genes[position], low[position]), up[position])
            first, last = max(gene - width, low[position]), min(gene + width, up[position])
            if first < last:
                other = first + pick(bits, last - first)
                genes[position] = other + (other >= gene)


@inlined
def _diameter(genes: Ints, diameters: Floats, pipe: int) -> float:
    option = genes[pipe] if pipe < len(genes) else 0
    if not 0 <= option < diameters.shape[1] - 1:
        raise ValueError("A gene is out of range: it must be an index into its options.")
    return diameters[pipe, option]


@kernel
def _iron(genes: Ints, seed: int, rows: Ints, diameters: Floats, rate: float, rule: int) -> None:
    for row in range(len(rows)):
        gene = rows[row, GENE]
        own = _diameter(genes, diameters, gene)
        first = _diameter(genes, diameters, rows[row, FIRST])
        second = _diameter(genes, diameters, rows[row, SECOND])
        target = min(first, second) if rule == _MIN else max(first, second)
        if rule == _SHRINK:
            applies = own > target
        else:
            applies = rows[row, ONE_ON_EACH_SIDE] == 1 and (rule != _SAME or first == second)
        if applies and happens(random_bits(seed, row), rate):
            option = 0  # The neighbour's size may not be on offer; then take the next one up.
            while diameters[gene, option] < target and diameters[gene, option + 1] < np.inf:
                option += 1
            genes[gene] = option
