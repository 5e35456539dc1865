"""The hypervolume of our cost-resilience fronts against the best known.

python benchmarks/fronts.py NETWORKS [--only hanoi fossolo]
"""

import argparse
import time
from pathlib import Path

import networks
import numpy as np
import pandas as pd

import deap_mains as dm

BUDGETS = {"hanoi": 100_000, "fossolo": 100_000, "modena": 1_000_000, "balerma": 1_000_000}
REFERENCE = 1.1


def hypervolume(front: np.ndarray, known: np.ndarray) -> float:
    """The area that (cost, resilience) points dominate, on the scale of the known front."""
    low, high = known.min(axis=0), known.max(axis=0)
    scaled = (front - low) / (high - low)
    points = np.column_stack([scaled[:, 0], 1 - scaled[:, 1]]).clip(max=REFERENCE)
    costs, shortfalls = points[np.argsort(points[:, 0])].T
    return float(np.diff(costs, append=REFERENCE) @ (REFERENCE - np.minimum.accumulate(shortfalls)))


def main() -> None:
    """Search each problem once, and print."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="a sub-folder with pareto_front.csv for each problem"
    )
    parser.add_argument("--only", nargs="+", choices=BUDGETS, default=list(BUDGETS))
    parser.add_argument("--engine", default="batch")
    arguments = parser.parse_args()
    for name in arguments.only:
        known = pd.read_csv(arguments.folder / name / "pareto_front.csv").to_numpy() * [1e6, 1]
        problem, started = networks.load(name, arguments.folder, Path()), time.perf_counter()
        front = dm.tradeoff(
            problem, evaluations=BUDGETS[name], engine=arguments.engine
        ).front.to_numpy()
        share = hypervolume(front, known) / hypervolume(known, known)
        seconds = time.perf_counter() - started
        print(
            f"{name}: {share:.1%} after {BUDGETS[name]:,} evaluations, {seconds:.0f} s", flush=True
        )


if __name__ == "__main__":
    main()
