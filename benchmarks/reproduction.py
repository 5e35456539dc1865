"""Run the paper's study, time it, and set its tables and claims beside the paper's.

python benchmarks/reproduction.py [NETWORKS] --out FOLDER
"""

import argparse
import math
import time
from pathlib import Path

import networks
import pandas as pd

import deap_mains as dm

# The means and standard deviations of Table 2 in van Laarhoven et al. (2018), in thousands.
PAPER = pd.DataFrame(
    {
        "RMNPC1": (1120, 27.6), "RMNPC2": (880, 47.5), "LPM1": (883, 38.3), "LPM2": (594, 19.9),
        "LPM3": (569, 29.2), "LPM4": (569, 23.0), "LPM5": (603, 16.5), "LPM6": (610, 15.7),
        "FM1": (576, 24.9), "FM2": (560, 31.1), "FM3": (562, 19.7), "FM4": (563, 25.5),
        "FM5": (562, 28.8), "FM6": (553, 26.4), "NPCFM1": (577, 21.6), "NPCFM2": (559, 24.6),
    },
    index=["mean", "std"],
).T  # fmt: skip
SPOT_CHECKS = ["RMNPC2", "LPM3", "FM6"]


def compared(study: dm.Study, first: str, second: str) -> str:
    """The ratio of two means, with the corrected p-value of the pair."""
    tests, means = study.comparisons, study.table["mean"]
    pair = tests[tests["first"].isin((first, second)) & tests["second"].isin((first, second))]
    return f"{first}/{second} {means[first] / means[second]:.3f} (p {pair['p_holm'].iloc[0]:.2g})"


def claims(study: dm.Study) -> list[str]:
    """The figures behind each of the paper's claims."""
    table = study.table
    proximity = table.loc["LPM2":"LPM6"]
    # As in the paper, the cost to reach is about where the slower configurations end.
    slower = ["LPM2", "LPM5", "LPM6"]
    counts = pd.RangeIndex(100, 100_001, 100).to_numpy()
    fm4 = study.curves("FM4", counts).mean(axis=0)
    sooner = []
    for name in slower:
        reached = counts[fm4 <= table.loc[name, "mean"]]
        sooner.append(f"{name} {counts[-1] / reached[0] if len(reached) else math.nan:.2f}")
    return [
        compared(study, "LPM4", "RMNPC2"),
        compared(study, "LPM1", "RMNPC2"),
        f"best proximity rate {proximity.loc[proximity['mean'].idxmin(), 'proximity']}",
        compared(study, "FM6", "LPM4"),
        f"FM4 reaches the final mean this many times sooner: {', '.join(sooner)}",
        f"std FM4/RMNPC2 {table.loc['FM4', 'std'] / table.loc['RMNPC2', 'std']:.2f}",
        *(f"mean of {name} {table.loc[name, 'mean']:,.0f}" for name in ("RMNPC2", "FM6")),
        f"feasible runs {table['feasible_runs'].sum()} of {table['runs'].sum()}",
    ]


def main() -> None:
    """Run what is missing, and print."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="has balerma/ and modena/")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--spot-check", action="store_true", help="repeat a few runs on WNTR")
    parser.add_argument("--only", nargs="+", help="these problems only")
    arguments = parser.parse_args()
    published = [n for n in ("balerma", "modena") if n in networks.names_in(arguments.folder)]
    ratios = {"paper": PAPER["mean"] / PAPER.loc["RMNPC2", "mean"]}
    for name in arguments.only or ["sittard-like", *published]:
        problem = networks.load(name, arguments.folder, arguments.out)
        started = time.perf_counter()
        study = dm.run_study(problem, engine="batch", out=arguments.out / name)
        print(
            f"{name}: {time.perf_counter() - started:.0f} s", *claims(study), sep="\n  ", flush=True
        )
        ratios[name] = study.table["mean"] / study.table.loc["RMNPC2", "mean"]
        if arguments.spot_check:
            again = dm.run_study(problem, SPOT_CHECKS, runs=2, out=arguments.out / f"{name}-wntr")
            both = again.runs.merge(study.runs, on=["name", "seed"], suffixes=("_wntr", "_batch"))
            print(both[["name", "seed", "cost_wntr", "cost_batch"]].round().to_string(index=False))
    print(pd.DataFrame(ratios).round(2).to_string())


if __name__ == "__main__":
    main()
