"""Time five ways to score designs side by side, on one core, and see how ours scale.

python benchmarks/engines.py [NETWORKS] [--only modena balerma sittard-like]
"""

import argparse
import logging
import multiprocessing
import random
import tempfile
import time
from pathlib import Path

import networks
import pandas as pd
import peers
import psutil

import deap_mains as dm

REPEATS = 5


def ours(engine: str):
    """One of our engines, in the form of the peers."""

    def prepare(problem: dm.Problem, _scratch: Path):
        toolbox = dm.build_toolbox(problem, engine=engine)
        return lambda population: toolbox.map(toolbox.evaluate, population)

    return prepare


# Each route, and how many designs of each generation it is given: the slowest gets one.
ROUTES = {
    "EpanetSimulator": (peers.simulator_loop, 1),
    "ENepanet loop": (peers.enepanet_loop, 20),
    "owa-epanet": (peers.owa_epanet, 85),
    "wntr engine": (ours("wntr"), 85),
    "batch engine": (ours("batch"), 85),
}


def generations(problem: dm.Problem, evaluations: int, count: int) -> list[list]:
    """The offspring of `count` generations, evenly spread over a real FM6 run."""
    random.seed(1)
    toolbox, seen = dm.build_toolbox(problem, engine="batch"), []
    score = toolbox.map
    toolbox.register(
        "map", lambda function, offspring: seen.append(offspring) or score(function, offspring)
    )
    dm.eaElitist(toolbox.population(n=100), toolbox, evaluations=evaluations)
    return [seen[round((n + 0.5) * len(seen) / count)] for n in range(count)]


def per_design(problem: dm.Problem, scratch: Path) -> dict[str, float]:
    """Microseconds a design for each route: the median of repeats that take turns."""
    populations = generations(problem, 100_000, 6)
    scorers = {name: prepare(problem, scratch) for name, (prepare, _) in ROUTES.items()}
    times = []
    for _ in range(REPEATS):
        times.append({})
        for name, score in scorers.items():
            given = [population[: ROUTES[name][1]] for population in populations]
            started = time.perf_counter()
            for population in given:
                score(population)
            times[-1][name] = 1e6 * (time.perf_counter() - started) / sum(map(len, given))
    return pd.DataFrame(times).median().to_dict()


def whole_run(problem: dm.Problem) -> dict[str, float]:
    """Seconds of `optimise` for FM6 at 100,000 evaluations. Batch runs before and after WNTR."""

    def timed(engine: str) -> float:
        started = time.perf_counter()
        dm.optimise(problem, method="paper", engine=engine)
        return time.perf_counter() - started

    before, wntr, after = timed("batch"), timed("wntr"), timed("batch")
    return {"run wntr (s)": wntr, "run batch (s)": (before + after) / 2}


def scaling(pipes: int, engine: str) -> dict[str, float]:
    """In a fresh process: start-up, time a design, and the growth of the peak memory."""
    with tempfile.TemporaryDirectory() as scratch:
        small, problem = (networks.load(f"grid-{n}", None, Path(scratch)) for n in (20, pipes))
    dm.optimise(small, method="paper", evaluations=100)
    started = time.perf_counter()
    ours(engine)(small, Path())([[0] * 20])
    start_up, before = time.perf_counter() - started, psutil.Process().memory_info().rss
    Path("/proc/self/clear_refs").write_text("5")  # Linux forgets the peak so far.
    toolbox = dm.build_toolbox(problem, engine=engine)
    population, seconds = [toolbox.mutate(member)[0] for member in toolbox.population(n=85)], []
    for _ in range(3):
        started = time.perf_counter()
        toolbox.map(toolbox.evaluate, population)
        seconds.append(time.perf_counter() - started)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return {
        "pipes": pipes, "engine": engine, "start-up (s)": start_up,
        "a design (us)": 1e6 * min(seconds) / 85, "peak growth (MB)": (peak - before) / 1e6,
    }  # fmt: skip


def memory_over_a_million() -> float:
    """The growth in MB from evaluation 10,000 to 1,000,000. Nearly all raise a warning."""
    toolbox = dm.build_toolbox(dm.example("two-loop"))
    population, sizes = toolbox.population(n=100), []
    for _ in range(10_000):
        toolbox.map(toolbox.evaluate, population)
        if len(sizes) < 100:
            sizes.append(psutil.Process().memory_info().rss)
    return (psutil.Process().memory_info().rss - sizes[-1]) / 1e6


def main() -> None:
    """Measure, and print."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="a sub-folder for each problem")
    parser.add_argument("--only", nargs="+", help="these problems only")
    arguments = parser.parse_args()
    logging.disable(logging.ERROR)  # WNTR logs each warning, which would slow the peers.
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only or dict.fromkeys(
            [*networks.names_in(arguments.folder), *networks.BUNDLED]
        ):
            problem = networks.load(name, arguments.folder, Path(scratch))
            try:
                rows[name] = per_design(problem, Path(scratch)) | whole_run(problem)
            except dm.InputError as refusal:
                print(f"{name}: {refusal}")
    table = pd.DataFrame(rows)
    pairs = [(peer, "wntr engine") for peer in list(ROUTES)[:3]]
    pairs += [(peer, "batch engine") for peer in ("owa-epanet", "wntr engine")]
    for slow, fast in [*pairs, ("run wntr (s)", "run batch (s)")]:
        table.loc[f"{slow} / {fast}"] = table.loc[slow] / table.loc[fast]
    print(
        "Microseconds a design, seconds a run, and ratios",
        table.round(1).to_string(),
        sep="\n",
        flush=True,
    )
    cases = [(pipes, engine) for engine in ("wntr", "batch") for pipes in (100, 1000, 10_000)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        print(
            pd.DataFrame(fresh.starmap(scaling, cases, chunksize=1)).round(2).to_string(index=False)
        )
    print(f"Growth over a million evaluations: {memory_over_a_million():.1f} MB")


if __name__ == "__main__":
    main()
