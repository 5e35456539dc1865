"""A mutation that anneals a design on a linear model, which true solves keep honest."""

import array
import copy
import math
import random
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..compiled import Floats, Genes
from ..hydraulics.linear_kernel import add_steps, predict
from ..hydraulics.linear_model import FEW_CASES, CaseModel, CaseModels
from ..hydraulics.sizing import as_designs
from .annealing_kernel import Moves, adapt_weights, anneal, price_steps
from .local_model import LocalModel
from .mutation import Mutable

Score = tuple[float, float]

import os
_E = lambda k, v: float(os.environ.get(k, v))
_LAST_TEMPERATURE = _E("TL", 0.01)  # Temperatures are in mean costs of a step of one size.
_PROPOSALS_PER_GENE = int(_E("PP", 4))
_FEWEST_PROPOSALS = 400
_FEWEST_CHANGES = 8
_SHARE_CHANGED = _E("SC", 0.35)
_LEARNING = _E("LE", 14.0)  # Over a whole search, a broken limit's weight may grow by e to this power.
_LANDING_SHARE = _E("RS", 0.15)
_DECAY = _E("DE", 3)
_VECTOR = 16


def mutLocalSearch(
    individual: Mutable,
    model: LocalModel,
    evaluate: Callable[[Any], Score],
    rounds: int = 300,
    temperature: float = 0.4,
    weight: float = 16.0,
    monitor: Callable[["Annealing"], bool | None] | None = None,
    resume: dict[str, Any] | None = None,
) -> tuple[Mutable]:
    """Replace the individual by the best design that `rounds` evaluations find from it.

    Each round tries thousands of list-proximity moves on a linear model of the network, and then
    solves the outcome truly. Only `evaluate` makes a design the best, so it never gets worse.

    Args:
        individual: The design to start from. Its fitness is set, if it has one.
        model: The toolbox's `LocalModel`.
        evaluate: The fitness function.
        rounds: The number of evaluations.
        temperature: At the start, in mean costs of a step of one size.
        weight: The least price, in the same unit, of a deficit as large as the spare head.
        monitor: Is shown the search after each round, and stops it by returning True.
        resume: A `state()` that a monitor took, to carry on from.
    """
    with model.engine.lock:
        search = Annealing(individual, model, evaluate, rounds, temperature, weight)
        if resume is not None:
            search.restore(resume)
        while search.progress.round < rounds:
            search.step()
            if monitor is not None and monitor(search):
                break
    if search.progress.best_score is not None:
        assign(individual, search.progress.best)
        if hasattr(individual, "fitness"):
            individual.fitness.values = search.progress.best_score
    return (individual,)


@dataclass
class _Progress:
    round: int = 0
    best: list[int] | None = None
    best_score: Score | None = None
    to_beat: Score = (1e300, 1e300)  # The engine's own score of the best.
    trust: float = 1.0  # The share of the usual number of changes that a round may make.
    spare_head: float = 0.0  # m, from the highest head to a typical limit.
    credit: float = 0.0  # Solves saved up for checking every case.


class Annealing:
    """One local search in progress. `progress.best` is its best design so far."""

    def __init__(
        self,
        individual: Any,
        model: LocalModel,
        evaluate: Callable[[Any], Score],
        rounds: int,
        temperature: float,
        weight: float,
    ) -> None:
        self._model, self._engine, self._evaluate = model, model.engine, evaluate
        self._rounds, self._temperature, self._weight = rounds, temperature, weight
        self._trial = copy.deepcopy(individual)
        self._design: Genes = as_designs([individual], self._engine.sizing)[0].copy()
        self._engine.costs(self._design[None])
        self._cases = CaseModels(self._engine, model.frame)
        self._learnt: dict[int, Floats] = {}
        self._blame = np.zeros((len(self._design), 2))
        self._expected = 0.0
        self._effects = np.empty((0, 0, 0), dtype=np.float32)
        self.progress = _Progress()

    def step(self) -> None:
        """Propose a design, solve it, and move there unless the model was far off."""
        progress, previous = self.progress, self._design
        progress.round += 1
        design = self._propose() if progress.round > 1 else previous.copy()
        if len(self._engine.loadings) <= FEW_CASES or not self._cases.models:
            solved = self._solve_all(design, previous)
        else:
            solved = self._solve_binding(design, previous)
        if self._is_acceptable(solved, previous):
            progress.trust = min(1.0, progress.trust * (0.7 if self._was_misled(solved) else 1.1))
            self._design = design
            for case, model in solved.items():
                if model is not None:
                    self._cases.keep(case, model)
        else:
            moved = np.flatnonzero(design != previous)
            progress.trust /= 2
            self._blame[moved, (design > previous)[moved].astype(int)] += 1 / max(len(moved), 1)

    def _solve_all(self, design: Genes, previous: Genes) -> dict[int, CaseModel | None]:
        cases = range(len(self._engine.loadings))
        for case in cases:
            self._model.reconnect(design, previous, case)
        results = [self._cases.solve(design, case) for case in cases]
        self._score(design, sum(violation for violation, _ in results))
        return {case: model for case, (_, model) in enumerate(results)}

    def _solve_binding(self, design: Genes, previous: Genes) -> dict[int, CaseModel | None]:
        """Solve the riskiest case and the stalest; and the rest if this may be a new best."""
        progress, cases = self.progress, self._cases
        for case in range(len(self._engine.loadings)) if (design < previous).any() else ():
            self._model.reconnect(design, previous, case)
        margins = cases.margins(design)
        order = cases.riskiest_first(margins)
        stalest = next((case for case in cases.models if case != order[0]), order[1])
        order.insert(1, order.pop(order.index(stalest)))
        progress.credit += 1
        is_better = (0.0, self._engine.costs(design[None])[0]) < progress.to_beat
        is_promising = is_better and min(margins.values()) >= 0 and (progress.credit > 0 or self._is_landing)
        is_last_chance = is_better and progress.round == self._rounds
        solved: dict[int, CaseModel | None] = {}
        total = 0.0
        for case in order:
            if len(solved) >= 2:
                if not (is_promising or is_last_chance):
                    return solved
                progress.credit -= 1
            violation, solved[case] = cases.solve(design, case)
            total += violation
            is_promising &= violation == 0
        self._score(design, total)
        return solved

    def _score(self, design: Genes, violation: float) -> None:
        """Put a design that was solved in every case to `evaluate`, if it looks like a new best."""
        progress = self.progress
        if violation > progress.to_beat[0]:
            return
        own_score = (float(violation), float(self._engine.costs(design[None])[0]))
        if own_score < progress.to_beat:
            genes = design.tolist()
            assign(self._trial, genes)
            score = tuple(self._evaluate(self._trial))
            if progress.best_score is None or score < progress.best_score:
                progress.best, progress.best_score = genes, (score[0], score[1])
                progress.to_beat = own_score

    def _is_acceptable(self, solved: dict[int, CaseModel | None], previous: Genes) -> bool:
        """A round is undone if it broke a case that the design before it is known to solve."""
        for case, new in solved.items():
            old = self._cases.models.get(case)
            if new is not None and not self.progress.spare_head:
                needed = self._engine.loadings[case].thresholds.min_heads
                needed = needed[np.isfinite(needed)] if np.isfinite(needed).any() else new.heads
                self.progress.spare_head = max(1.0, float(new.heads.max() - np.median(needed)))
            if old is None:
                continue
            tolerated = 2 * min(old.margin, 0) - self.progress.spare_head
            if self._engine.network.has_memory and self._engine.loadings[case].times[-1] > 0:
                # The model does not see tanks drain, so it could not mend a deficit from that.
                tolerated = min(old.margin, -0.05 * self.progress.spare_head)
            tolerated = 0 if self._is_landing and old.margin >= 0 else tolerated
            if (new is None or new.margin < tolerated) and np.array_equal(old.design, previous):
                return False
        return True

    def _was_misled(self, solved: dict[int, CaseModel | None]) -> bool:
        """Whether a deficit is worse than the model expected, by more than the heat excuses."""
        margins = [model.margin for model in solved.values() if model is not None]
        tolerance = self.progress.spare_head * min(1.0, _E("TO", 3) * self._heat)
        return min(margins, default=0.0) < min(self._expected, 0.0) - tolerance

    @property
    def _is_landing(self) -> bool:
        return self.progress.round > (1 - _LANDING_SHARE) * self._rounds

    @property
    def _heat(self) -> float:
        elapsed = min(1.0, self.progress.round / ((1 - _LANDING_SHARE) * self._rounds))
        first = max(self._temperature, _LAST_TEMPERATURE)
        return first * (_LAST_TEMPERATURE / first) ** elapsed

    def _propose(self) -> Genes:
        design, sizing, progress = self._design, self._engine.sizing, self.progress
        if not self._cases.models:  # Nothing solves here, so there is no model to follow.
            steps = [random.choice((-1, 0, 1, 1)) for _ in design]
            return np.clip(design + steps, 0, sizing.option_counts - 1).astype(np.int16)
        prices = np.empty((len(design), 2))
        scale = price_steps(sizing, design, self._blame, prices)
        moves = self._moves(prices, scale)
        if self._is_landing:
            _make_cautious(moves, scale, progress.spare_head)
        usual = max(_FEWEST_CHANGES, _SHARE_CHANGED * len(design))
        progress.trust = max(progress.trust, 1 / usual)
        steps = np.zeros(len(design), np.int16)
        anneal(
            moves,
            self._model.partners,
            scale * self._heat,
            max(_FEWEST_PROPOSALS, _PROPOSALS_PER_GENE * len(design)),
            round(usual * progress.trust),
            random.getrandbits(63),
            steps,
        )
        self._expected = float(moves.slacks.min())
        return design + steps

    def _moves(self, prices: Floats, scale: float) -> Moves:
        """Stack the rows of every panel, and weigh them."""
        design, frame, progress = self._design, self._cases.frame, self.progress
        panels = [(c, panel) for c, model in self._cases.models.items() for panel in model.panels]
        width = -(-sum(len(panel.keys) for _, panel in panels) // _VECTOR) * _VECTOR
        if self._effects.shape[2] != width:
            self._effects = np.empty((len(design), 2, width), dtype=np.float32)
        effects = self._effects
        effects.fill(0)
        slacks, weights = np.ones(width, dtype=np.float32), np.zeros(width, dtype=np.float32)
        rate = min(_LEARNING / self._rounds, 0.5)
        growth, decay = math.exp(rate), math.exp(-rate / _DECAY)
        if self._is_landing:
            growth, decay = 2.0, 1.0
        unit, column = scale * self._weight / progress.spare_head, 0
        for case, panel in panels:
            rows = slice(column, column + len(panel.keys))
            predict(frame, panel, design, slacks[rows])
            learnt = self._learnt_weights(case)
            adapt_weights(panel.keys, slacks[rows], growth, decay, unit, learnt, weights[rows])
            add_steps(frame, panel, design, self._engine.sizing.option_counts, column, effects, scale, prices)
            column = rows.stop
        return Moves(prices, effects, slacks, weights)

    def _learnt_weights(self, case: int) -> Floats:
        if case not in self._learnt:
            network = self._engine.network
            self._learnt[case] = np.ones(2 * network.junction_count + len(network.link_ids))
        return self._learnt[case]

    def state(self) -> dict[str, Any]:
        """Plain data from which `restore` carries on exactly."""
        raised = {case: np.flatnonzero(weights > 1) for case, weights in self._learnt.items()}
        return {
            "progress": asdict(self.progress),
            "design": self._design.tolist(),
            "blame": self._blame.tolist(),
            "weights": [[c, keys.tolist(), self._learnt[c][keys].tolist()] for c, keys in raised.items()],
            "models": [[case, model.design.tolist()] for case, model in self._cases.models.items()],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Undo `state`. The models follow from the designs that they were made for."""
        scores = {key: tuple(state["progress"][key]) for key in ("best_score", "to_beat")}
        self.progress = _Progress(**state["progress"] | scores)
        designs = [state["design"], *(design for _, design in state["models"])]
        checked = as_designs(designs, self._engine.sizing)
        self._engine.costs(checked)
        self._design, self._blame = checked[0], np.array(state["blame"])
        for case, keys, weights in state["weights"]:
            self._learnt_weights(case)[keys] = weights
        for (case, _), design in zip(state["models"], checked[1:], strict=True):
            if (model := self._cases.solve(design, case)[1]) is not None:
                self._cases.keep(case, model)


def _make_cautious(moves: Moves, scale: float, spare_head: float) -> None:
    """To end feasible: while a limit is broken no saving counts, and after that none may break one."""
    broken = moves.slacks < 0
    if broken.any():
        moves.slacks[broken] -= 0.002 * spare_head
        np.maximum(moves.prices, 10 * _LAST_TEMPERATURE * scale, out=moves.prices)
    else:
        moves.weights[:] = 1e8 * scale / spare_head


def assign(individual: Any, genes: Any) -> None:
    """Overwrite the genes of an individual of any sequence type."""
    is_array = isinstance(individual, array.array)
    individual[:] = array.array(individual.typecode, genes) if is_array else genes
