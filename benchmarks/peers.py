"""The other ways to score designs: each takes a problem, and gives a function of a population."""

import contextlib
import time
import warnings
from pathlib import Path

import numpy as np
import wntr
from epanet import toolkit  # Before WNTR loads its own EPANET, which has the same library name.
from wntr.epanet.toolkit import ENepanet

import deap_mains as dm
from deap_mains.network.library import DIAMETER, HEAD, INITIAL_STATUS
from deap_mains.network.normalise import normalise

COLD_START = 10


def _sizes(problem: dm.Problem, unit: float) -> list[list[float]]:
    return [
        [option.diameter / unit for option in decision.options] for decision in problem.decisions
    ]


def _plain_file(problem: dm.Problem, scratch: Path) -> str:
    path = scratch / "plain.inp"
    path.write_text(
        normalise(problem.network.text).replace("[END]", "[REPORT]\nMESSAGES NO\n[END]")
    )
    return str(path)


def simulator_loop(problem: dm.Problem, scratch: Path):
    """WNTR's EpanetSimulator for each design, as most scripts do it."""
    model, sizes = dm.check(problem).to_wntr(), _sizes(problem, 1.0)
    pipes = [model.get_link(decision.pipes[0]) for decision in problem.decisions]

    def score(population):
        for design in population:
            for pipe, own, gene in zip(pipes, sizes, design, strict=True):
                pipe.diameter = own[gene] or pipe.diameter
                pipe.initial_status = "Open" if own[gene] else "Closed"
            with contextlib.suppress(wntr.epanet.exceptions.EpanetException):
                results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(scratch / "run"))
                results.node["pressure"].min()

    return score


def enepanet_loop(problem: dm.Problem, scratch: Path):
    """One open project, and a Python call for each pipe and node."""
    project = ENepanet(version=2.2)
    project.ENopen(_plain_file(problem, scratch), str(scratch / "plain.rpt"), "")
    project.ENopenH()
    links = [project.ENgetlinkindex(decision.pipes[0]) for decision in problem.decisions]
    sizes = _sizes(problem, problem.network.units.diameter)
    nodes = range(1, problem.network.junction_count + 1)

    def score(population):
        for design in population:
            for link, own, gene in zip(links, sizes, design, strict=True):
                if not own[0]:
                    project.ENsetlinkvalue(link, INITIAL_STATUS, gene > 0)
                if own[gene]:
                    project.ENsetlinkvalue(link, DIAMETER, own[gene])
            project.ENinitH(COLD_START)
            with contextlib.suppress(wntr.epanet.exceptions.EpanetException):
                project.ENrunH()
            min(project.ENgetnodevalue(node, HEAD) for node in nodes)

    return score


def owa_epanet(problem: dm.Problem, scratch: Path):
    """EPANET 2.3 at its best: only changed pipes are set, and the heads come in one call."""
    project = toolkit.createproject()
    toolkit.open(project, _plain_file(problem, scratch), str(scratch / "owa.rpt"), "")
    toolkit.openH(project)
    links = [toolkit.getlinkindex(project, decision.pipes[0]) for decision in problem.decisions]
    sizes = _sizes(problem, problem.network.units.diameter)
    heads, current = toolkit.doubleArray(len(problem.network.node_ids)), np.full(len(links), -1)

    def score(population):
        with warnings.catch_warnings(action="ignore"):
            for design in population:
                for changed in np.flatnonzero(current != design).tolist():
                    link, own, gene = links[changed], sizes[changed], design[changed]
                    if not own[0]:
                        toolkit.setlinkvalue(project, link, INITIAL_STATUS, float(gene > 0))
                    if own[gene]:
                        toolkit.setlinkvalue(project, link, DIAMETER, own[gene])
                current[:] = design
                toolkit.initH(project, COLD_START)
                with contextlib.suppress(Exception):  # It raises no narrower class.
                    toolkit.runH(project)
                toolkit.getnodevalues(project, HEAD, heads)

    return score


def pymoo_history(problem: dm.Problem, evaluations: int, seed: int) -> list[tuple[float, float]]:
    """(seconds, best feasible cost) of pymoo's GA, as its manual sets it up for integers."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize

    toolbox, history = dm.build_toolbox(problem), []
    tops = np.array([len(decision.options) - 1 for decision in problem.decisions])

    class Sizing(Problem):
        def _evaluate(self, designs, out, *_, **__):
            scores = np.array(toolbox.map(toolbox.evaluate, designs.astype(int)))
            out["G"], out["F"] = scores.T
            best = scores[scores[:, 0] == 0, 1].min(initial=np.inf)
            if best < (history[-1][1] if history else np.inf):
                history.append((time.perf_counter() - started, best))

    shared = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    algorithm = GA(100, IntegerRandomSampling(), crossover=SBX(**shared), mutation=PM(**shared))
    sizing = Sizing(n_var=len(tops), n_obj=1, n_ieq_constr=1, xl=0, xu=tops, vtype=int)
    started = time.perf_counter()
    minimize(sizing, algorithm, ("n_eval", evaluations), seed=seed)
    return [*history, (time.perf_counter() - started, history[-1][1])] if history else []
