"""A study on two SCOOP workers against one, and how often each run was started.

python benchmarks/workers.py
"""

import tempfile
import time
from pathlib import Path

import deap_mains as dm

RUNS, EVALUATIONS = 8, 50_000


def timed_study(workers: int) -> tuple[float, int, float]:
    """The seconds of the whole call, the number of runs started, and the mean cost."""
    with tempfile.TemporaryDirectory() as folder:

        def counting(problem):
            Path(folder, str(time.time_ns())).touch()
            return dm.build_toolbox(problem)

        started = time.perf_counter()
        study = dm.run_study(
            dm.example("sittard-like"), dm.Configuration("FM6", toolbox=counting), runs=RUNS,
            evaluations=EVALUATIONS, workers=workers,
        )  # fmt: skip
        return (
            time.perf_counter() - started,
            len(list(Path(folder).iterdir())),
            study.table["mean"].item(),
        )


if __name__ == "__main__":
    dm.optimise(dm.example("sittard-like"), method="paper", evaluations=200)  # Fill Numba's cache.
    one, two = timed_study(1), timed_study(2)
    for name, (seconds, starts, mean) in {"one worker": one, "two workers": two}.items():
        print(f"{name}: {seconds:.1f} s, {starts} starts of {RUNS} runs, mean cost {mean:,.0f}")
    print(f"Two workers are {one[0] / two[0]:.2f} times as fast.")
