"""A fitness function for many load cases that solves only those likely to bind."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Genes
from ..hydraulics.engine import Engine
from ..hydraulics.linear_model import CaseModels, build_frame
from ..hydraulics.sizing import as_designs


class Screen:
    """Scores a design by its worst case among those that linear models of the best design pick.

    A design that would beat the best is solved in every case first. So a score may flatter a
    design, but never the best one. `best` is that design and its score.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._frame = engine, build_frame(engine)
        self._cases = CaseModels(engine, self._frame)
        self._tightest = 0
        self._supply_cases = engine.supply_cases if engine.can_omit_pipes else []
        self.best: tuple[list[int], tuple[float, float]] | None = None

    def evaluate(self, individual: Sequence[int]) -> tuple[float, float]:
        """(violation in the worst case solved, cost)."""
        engine, designs = self._engine, as_designs([individual], self._engine.sizing)
        cost, violation = float(engine.costs(designs)[0]), 0.0
        for case in self._supply_cases:  # No model foresees a cut-off, and it needs no solve.
            violation = max(violation, float(engine.supply(designs, case)[0][0]))
            if violation > 0 and self._is_beaten(violation, cost):
                return violation, cost
        # Asking the models costs as much as a solve or two, so the likeliest case goes first.
        violation = max(violation, self._solve(designs, self._tightest))
        if violation > 0 and self._is_beaten(violation, cost):
            return violation, cost
        for case in self._cases.riskiest_first(self._cases.margins(designs[0])):
            if case != self._tightest:
                violation = max(violation, self._solve(designs, case))
                if self._is_beaten(violation, cost):
                    return violation, cost
        if not self._is_beaten(violation, cost):
            self.adopt(designs[0].tolist(), (violation, cost))
        return violation, cost

    def _solve(self, designs: Genes, case: int) -> float:
        return float(self._engine.solve(designs, case).violations[0])

    def _is_beaten(self, violation: float, cost: float) -> bool:
        return self.best is not None and (violation, cost) >= self.best[1]

    def adopt(self, design: list[int], score: Sequence[float]) -> None:
        """Take a design as the best, and model every case about it."""
        self.best = (design, (score[0], score[1]))
        self._cases = CaseModels(self._engine, self._frame)
        genes = np.array(design, dtype=np.int16)
        self._engine.costs(genes[None])
        for case in range(len(self._engine.loadings)):
            if (model := self._cases.solve(genes, case)[1]) is not None:
                self._cases.keep(case, model)
        self._tightest = self._cases.riskiest_first(self._cases.margins(genes))[0]
