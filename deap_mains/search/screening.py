"""A fitness function for many load cases that solves only those likely to bind."""

from collections.abc import Sequence

import numpy as np

from ..hydraulics.engine import Engine
from ..hydraulics.linear_model import CaseModels, build_frame
from ..hydraulics.sizing import as_designs

_ALWAYS_SOLVED = 2


class Screen:
    """Scores a design by its worst case among those that linear models of the best design pick.

    A design that would beat the best is solved in every case first. So a score may flatter a
    design, but never the best one. `best` is that design and its score.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._frame = engine, build_frame(engine)
        self._cases = CaseModels(engine, self._frame)
        self.best: tuple[list[int], tuple[float, float]] | None = None

    def evaluate(self, individual: Sequence[int]) -> tuple[float, float]:
        """(violation in the worst case solved, cost)."""
        engine, designs = self._engine, as_designs([individual], self._engine.sizing)
        cost, violation = float(engine.costs(designs)[0]), 0.0
        for count, case in enumerate(self._cases.riskiest_first(self._cases.margins(designs[0]))):
            is_beaten = self.best is not None and (violation, cost) >= self.best[1]
            if is_beaten and (count >= _ALWAYS_SOLVED or violation > 0):
                return violation, cost
            violation = max(violation, float(engine.solve(designs, case).violations[0]))
        if self.best is None or (violation, cost) < self.best[1]:
            self.adopt(designs[0].tolist(), (violation, cost))
        return violation, cost

    def adopt(self, design: list[int], score: Sequence[float]) -> None:
        """Take a design as the best, and model every case about it."""
        self.best = (design, (score[0], score[1]))
        self._cases = CaseModels(self._engine, self._frame)
        genes = np.array(design, dtype=np.int16)
        self._engine.costs(genes[None])
        for case in range(len(self._engine.loadings)):
            if (model := self._cases.solve(genes, case)[1]) is not None:
                self._cases.keep(case, model)
