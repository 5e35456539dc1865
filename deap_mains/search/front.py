"""The front that the runs of a trade-off give together."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..problem.model import Problem
from .job import Data
from .nsga2 import pareto_rows


class Front:
    """The confirmed designs that no other beats in both cost and resilience, cheapest first."""

    def __init__(self, problem: Problem, settings: Data, records: Sequence[Data]) -> None:
        self.problem, self.settings, self._records = problem, settings, list(records)
        found = [point for run in records for point in run["points"]]
        rows = pareto_rows(np.array([point[:2] for point in found]).reshape(-1, 2))
        self._points = [found[row] for row in rows]
        self.interrupted = any(run["interrupted"] for run in records)
        self.failures: list[str] = []

    @cached_property
    def front(self) -> pd.DataFrame:
        """The cost and resilience of each point, numbered from 0."""
        table = pd.DataFrame([point[:2] for point in self._points], columns=["cost", "resilience"])
        return table.rename_axis("point")
