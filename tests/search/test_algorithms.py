import itertools
import json
import random
from dataclasses import replace

import numpy as np
import pytest
from deap import algorithms, tools
from hypothesis import given
from hypothesis import strategies as st
from support import (
    EPYT_NETWORKS,
    INCHES,
    TWO_LOOP_BEST,
    WNTR_NETWORKS,
    pressures,
    random_designs,
    simulate,
    town,
    with_sections,
)

import deap_mains as dm
from deap_mains.hydraulics.epanet_solver import EpanetSolver
from deap_mains.operators.configurations import MEMETIC, TABLE_2, configuration
from deap_mains.search.least_cost import LeastCostJob
from deap_mains.search.screening import Screen
from deap_mains.search.tradeoff import TradeoffJob
from deap_mains.toolbox import engine_of

FIRES = [dm.LoadCase("fire", hydrants="*", fire_flow="12L/s", residual_pressure=20)]
BURSTS = [dm.LoadCase("burst", outages="looped")]


@pytest.fixture
def solves(monkeypatch):
    """The number of designs in each call to EPANET, but for the final check."""
    counts, solve = [], EpanetSolver.solve

    def counting(solver, designs, *arguments):
        counts.append(len(designs) * (designs.shape[1] > 0))
        return solve(solver, designs, *arguments)

    monkeypatch.setattr(EpanetSolver, "solve", counting)
    return counts


@pytest.mark.parametrize("method", ["paper", "memetic"])
@pytest.mark.parametrize("budget", [1, 99, 101, 777])
def test_the_budget_is_exact(hanoi, solves, method, budget):
    result = dm.optimise(hanoi, method=method, evaluations=budget)
    assert sum(solves) == result.runs["evaluations"].item() == budget


def test_fifteen_elites_survive_each_generation_unscored(hanoi):
    toolbox, generations, fame = dm.build_toolbox(hanoi), [], tools.HallOfFame(1)
    stats = tools.Statistics(len)
    stats.register("size", len)
    population, logbook = dm.eaElitist(
        toolbox.population(n=100), toolbox, evaluations=600, stats=stats, halloffame=fame,
        callback=lambda progress: generations.append(list(progress.population)),
    )  # fmt: skip
    assert logbook.select("nevals") == [100, 85, 85, 85, 85, 85, 75]
    assert set(logbook.select("size")) == {100}
    for old, new in itertools.pairwise(generations[:-1]):
        assert {id(i) for i in old} & {id(i) for i in new} == {
            id(i) for i in tools.selBest(old, 15)
        }
    assert fame[0].fitness == population[0].fitness


@pytest.mark.parametrize("algorithm", [dm.eaElitist, dm.eaMemetic])
def test_a_callback_or_a_time_limit_stops_a_search(hanoi, algorithm):
    toolbox = dm.build_toolbox(hanoi)
    _, logbook = algorithm(
        toolbox.population(n=20), toolbox, callback=lambda progress: progress.evaluations >= 37
    )
    assert logbook[-1]["evaluations"] == 37
    _, logbook = algorithm(toolbox.population(n=20), toolbox, evaluations=None, time_limit=1e-9)
    assert len(logbook) == 1


@pytest.mark.parametrize("seconds", [7, 150])
def test_a_time_limit_holds_within_a_generation_of_slow_solves(hanoi, seconds, monkeypatch):
    toolbox, solved = dm.build_toolbox(hanoi), []
    ours = toolbox.evaluate
    toolbox.register("evaluate", lambda genes: solved.append(1) or ours(genes))
    monkeypatch.setattr("deap_mains.search.progress.search_clock", lambda: len(solved))
    population, logbook = dm.eaElitist(toolbox.population(n=100), toolbox, time_limit=seconds)
    assert len(solved) == logbook[-1]["evaluations"] == seconds
    assert len(population) == min(seconds, 100)
    assert all(member.fitness.values == ours(member) for member in population)


def test_table_2_by_name():
    assert len(TABLE_2) == 16
    assert configuration("npcfm2") == dm.Configuration("NPCFM2", 0.8, 0, 0.05, 0.8)


@pytest.mark.parametrize("method", ["paper", "memetic"])
def test_a_seed_fixes_the_result_and_leaves_the_callers_state(hanoi, method):
    state = random.getstate()
    first, again, other = (
        dm.optimise(hanoi, method=method, evaluations=200, seed=s) for s in (1, 1, 2)
    )
    assert random.getstate() == state
    assert (
        first.history["cost"].tolist()
        == again.history["cost"].tolist()
        != other.history["cost"].tolist()
    )


@pytest.mark.parametrize("engine", ["wntr", "batch"])
def test_the_memetic_search_finds_the_best_two_loop_design(two_loop, engine):
    assert dm.optimise(two_loop, evaluations=6000, engine=engine).cost == 419_000


def test_default_settings_find_the_best_known_hanoi_design(hanoi):
    result = dm.optimise(hanoi)
    assert round(result.cost) == 6_081_151
    assert pressures(hanoi, result.design).min(axis=None) >= 30


@pytest.mark.parametrize("method", ["paper", "memetic"])
@pytest.mark.parametrize(
    "options",
    [
        {"max_pressure": 46},
        {"max_velocity": 0.7},
        {"max_headloss": 4},
        {"cases": FIRES},
        {"cases": BURSTS},
    ],
    ids=["max_pressure", "max_velocity", "max_headloss", "fires", "bursts"],
)
def test_the_search_matches_brute_force_under_each_limit(method, options):
    problem = town(catalogue={0: 0, 80: 16, 125: 28, 200: 55}, **options)
    toolbox = dm.build_toolbox(problem, engine="batch")
    best = min(toolbox.map(toolbox.evaluate, list(itertools.product(range(4), repeat=6))))
    result = dm.optimise(problem, method=method, evaluations=4000)
    assert result.feasible and best[0] == 0
    # The flatiron may undo the very optimum, so the paper's method need only come close.
    assert best[1] <= result.cost <= best[1] * (1.1 if method == "paper" else 1)


def test_it_beats_the_papers_method_on_the_village(village):
    result = dm.optimise(village, evaluations=1000)
    assert (
        result.cost < dm.optimise(village, method="paper", engine="batch", evaluations=20_000).cost
    )
    assert (result.pipes["action"] == "omit").any()
    drawing = np.flatnonzero(village.network.has_demand)
    assert pressures(village, result.design).iloc[:, drawing].min(axis=None) >= 34


@pytest.mark.parametrize("method", ["paper", "memetic"])
@pytest.mark.parametrize(("name", "budget"), [("Net1", 500), ("Net3", 120), ("ky4", 200)])
def test_designs_with_pumps_and_tanks_are_feasible_under_epanet_simulator(name, budget, method):
    sizes = {"diameter_in": [20, 24, 30, 36]} if name == "Net3" else INCHES
    problem = dm.Problem.from_inp(
        WNTR_NETWORKS / f"{name}.inp", sizes, min_pressure="20psi", demand_nodes_only=True
    )
    result = dm.optimise(problem, method=method, evaluations=budget)
    drawing = np.flatnonzero(problem.network.has_demand)
    assert result.feasible
    assert pressures(problem, result.design).iloc[:, drawing].min(axis=None) >= 20 * 0.3048 / 0.4333


@pytest.mark.parametrize("method", ["paper", "memetic"])
def test_many_cases_take_few_solves_and_all_are_met(hanoi, solves, method):
    fire = dm.LoadCase("fire", hydrants="*", fire_flow="300m3/h", residual_pressure=28)
    result = dm.optimise(dm.example("hanoi", cases=[fire]), method=method, evaluations=5000)
    assert result.feasible
    assert sum(solves) < 5 * 5000
    for node in hanoi.network.junction_ids[::5]:
        model = result.to_wntr()
        model.get_node(node).add_demand(300 / 3600, None)
        assert simulate(model).node["pressure"][model.junction_name_list].min(axis=None) >= 28


@pytest.mark.parametrize("most_models", [64, 2])
def test_a_screen_may_flatter_a_design_but_never_the_best(most_models, monkeypatch):
    monkeypatch.setattr("deap_mains.hydraulics.linear_model.MOST_CASES", most_models)
    problem = town(catalogue=[0, 50, 80, 100, 125, 150, 200], cases=FIRES + BURSTS)
    toolbox = dm.build_toolbox(problem)
    screen, scored = Screen(engine_of(toolbox.evaluate)), []
    for seed in range(40):
        designs = random_designs(problem, 25, seed).tolist()
        scored += zip(screen.scores(designs), designs, strict=True)
        score, design = min(scored)
        assert score == pytest.approx(toolbox.evaluate(design))
    assert score[0] == 0


def test_a_short_search_keeps_up_with_hundreds_of_cases():
    bursts = dm.LoadCase("burst", outages="looped", limits={"min_pressure": 20})
    brief = dm.example("sittard-like-fire", cases=[bursts])
    result = dm.optimise(brief, engine="batch", evaluations=100)
    largest = dm.build_toolbox(brief).evaluate([len(d.options) - 1 for d in brief.decisions])[1]
    assert len(brief.cases) > 400
    assert result.feasible and result.cost < 0.4 * largest


def test_the_papers_method_meets_fifty_hydrants():
    brief = dm.example("sittard-like-fire")
    assert dm.optimise(brief, method="paper", engine="batch", evaluations=20_000).feasible


def test_by_default_it_stops_once_stalled_but_uses_an_explicit_budget(two_loop, monkeypatch):
    monkeypatch.setattr("deap_mains.api.searches._PATIENCE", 1000)
    used = dm.optimise(two_loop).runs["evaluations"].item()
    assert 1000 < used < 10_000
    assert dm.optimise(two_loop, evaluations=used + 2000).runs["evaluations"].item() == used + 2000


@pytest.mark.parametrize("method", ["paper", "memetic"])
def test_the_present_design_is_ignored_unless_asked_for(two_loop, method):
    prices = {1000 * o.diameter: o.unit_cost for o in two_loop.decisions[0].options}
    problem = town(two_loop.design_file(TWO_LOOP_BEST), prices, min_pressure=30)
    options = {"method": method, "evaluations": 5}
    assert dm.optimise(problem, start="present", **options).cost == 419_000
    assert dm.optimise(problem, **options).design == dm.optimise(two_loop, **options).design


@pytest.mark.parametrize(
    ("name", "searches", "share"),
    [
        # It has inflows, and pipes side by side that choke a district if both shrink.
        ("asce-tf-wdst/exnet-3.inp", (70, 130), 0.17),
        # With large pipes, EPANET fails to balance about one design in three.
        ("exeter-benchmarks/Richmond_standard.inp", (60,), 0.5),
    ],
)
def test_local_search_makes_headway_on_awkward_real_networks(name, searches, share):
    sizes = [25, 50, 80, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000]
    problem = dm.Problem.from_inp(
        EPYT_NETWORKS / name, sizes, min_pressure=0, demand_nodes_only=True
    )
    toolbox = dm.build_toolbox(problem)
    design = [len(sizes) - 1] * len(problem.decisions)
    _, dearest = toolbox.evaluate(design)
    for rounds in searches:
        toolbox.mutate_local(design, rounds=rounds)
    result = dm.check(problem, design)
    assert result.feasible and result.cost < share * dearest


def test_a_size_that_a_larger_one_undercuts_is_no_wall():
    prices = {50: 10, 80: 16, 100: 900, 125: 900, 150: 36, 200: 55, 300: 100}
    toolbox = dm.build_toolbox(town(catalogue=prices), engine="batch")
    designs = list(itertools.product([0, 1, 4, 5, 6], repeat=6))
    (design,) = toolbox.mutate_local([6] * 6, rounds=60, temperature=0.1)
    assert toolbox.evaluate(design) == min(toolbox.map(toolbox.evaluate, designs))


def test_reinforcing_a_large_network_touches_few_mains():
    problem = dm.Problem.from_inp(
        WNTR_NETWORKS / "ky4.inp",
        {"diameter_in": [4, 6, 8, 12, 16], "unit_cost_per_ft": [20, 30, 42, 70, 105]},
        pipes=dm.PipeSet(action="replace_or_parallel"),
        cases=[dm.LoadCase("growth", demand_multiplier=4)],
        min_pressure="40psi",
        demand_nodes_only=True,
    )
    result = dm.optimise(problem, evaluations=200)
    assert result.feasible and not dm.check(problem).feasible
    assert result.pipes["action"].isin(("replace", "parallel")).sum() < 15


def test_local_search_is_an_operator_for_stock_algorithms(hanoi):
    toolbox = dm.build_toolbox(hanoi)
    toolbox.register("mate", toolbox.mate_region)
    toolbox.register("mutate", toolbox.mutate_local, rounds=40)
    population, _ = algorithms.eaSimple(
        toolbox.population(n=4), toolbox, 0.5, 1.0, 2, verbose=False
    )
    assert min(individual.fitness.values for individual in population) < (0, 6_500_000)


def test_the_memetic_search_takes_a_users_local_search_and_fitness(two_loop):
    toolbox = dm.build_toolbox(two_loop)
    ours = toolbox.evaluate
    toolbox.register("evaluate", lambda genes: (ours(genes)[0] + (genes[7] == 0), ours(genes)[1]))
    population, _ = dm.eaMemetic(toolbox.population(n=4), toolbox, 1500)
    assert tools.selBest(population, 1)[0][7] > 0
    toolbox.register("mutate_local", lambda individual, **_: toolbox.mutate(individual))
    _, logbook = dm.eaMemetic(toolbox.population(n=4), toolbox, 30)
    assert logbook.select("nevals") == [1] * 30


def test_a_users_cost_and_constraint():
    def cost(pipes):
        return sum(pipe.cost for pipe in pipes.values()) + 1e6 * len(
            {pipe.diameter for pipe in pipes.values()}
        )

    problem = town(cost_function=cost, constraint=lambda state: 40 - state.pressures["E"].min())
    result = dm.optimise(problem, method="paper", evaluations=2000)
    assert result.pipes["diameter_mm"].nunique() == 1
    assert result.cost == cost(problem.choices(result.design))
    assert pressures(problem, result.design)["E"].min() >= 40
    assert not dm.check(problem, [3, 2, 2, 2, 2, 0]).feasible
    with pytest.raises(dm.InputError, match='method="paper"'):
        dm.optimise(problem)
    with pytest.raises(dm.InputError, match="your own constraint"):
        dm.optimise(problem, method="paper", engine="batch")
    assert not dm.check(town(constraint=lambda state: float("nan"))).feasible


class Recorder:
    def __init__(self):
        self.checkpoints = []

    def report(self, *_):
        return False

    def save(self, checkpoint):
        self.checkpoints.append(json.dumps(checkpoint))


def without_times(record):
    return record | {
        "seconds": 0,
        "history": [[row[0], *row[2:]] for row in record.get("history", [])],
    }


TANKED = with_sections("[TANKS]\nT 45 3 0 6 6 0\n[PIPES]\n7 T E 300 100 120\n[TIMES]\nDuration 6")


@pytest.mark.parametrize("kind", [LeastCostJob, TradeoffJob])
@pytest.mark.parametrize("config", [MEMETIC, configuration("FM6")], ids=["memetic", "paper"])
@pytest.mark.parametrize("name", ["hanoi", "fires", "tank"])
def test_any_checkpoint_carries_on_to_the_same_result(kind, config, name, hanoi, monkeypatch):
    monkeypatch.setattr("deap_mains.search.tradeoff.MOST_POINTS", 4)
    problem = {
        "hanoi": hanoi,
        "fires": town(catalogue=[0, 80, 125, 200], cases=FIRES),
        "tank": town(TANKED),
    }[name]
    job, recorder = kind(problem, config, "wntr", 5, 500, checkpoint_seconds=0), Recorder()
    unbroken = without_times(job.execute(None, recorder))
    count = len(recorder.checkpoints)
    for position in {0, count // 5, count // 2, count - 2, count - 1}:
        resumed = replace(job, checkpoint_seconds=60).execute(
            json.loads(recorder.checkpoints[position]), Recorder()
        )
        assert without_times(resumed) == unbroken


@given(points=st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), min_size=1, max_size=40))
def test_the_front_is_what_nothing_dominates(points):
    from deap_mains.search.nsga2 import pareto_rows, thinned

    expected = sorted(
        {p for p in points if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)}
    )
    front = np.array(points, dtype=float)[pareto_rows(np.array(points, dtype=float))]
    assert [tuple(point) for point in front] == expected
    assert front[thinned(front, 2)].tolist() == front[sorted({0, len(front) - 1})].tolist()


@pytest.mark.parametrize("index", ["network", "todini"])
def test_the_tradeoff_finds_the_true_front_of_a_small_problem(index):
    problem = town(catalogue={100: 22, 200: 55}, cases=BURSTS)
    judged = [dm.check(problem, design) for design in itertools.product(range(2), repeat=6)]
    points = [(result.cost, result.resilience(index)) for result in judged if result.feasible]
    expected = [
        p
        for p in sorted(points)
        if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)
    ]
    found = dm.tradeoff(problem, index=index, evaluations=1000)
    np.testing.assert_allclose(found.front, expected)
    assert found.result(1).cost == found.front["cost"][1]
