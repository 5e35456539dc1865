import pytest
from support import TOWN, town, with_sections

import deap_mains as dm

PRESENT = [4, 3, 2, 3, 2, 1]


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_only_the_changed_field_changes(codec):
    text = TOWN.replace("the school", "l'école").replace("\n", "\r\n")
    problem = town(text.encode(codec))
    assert problem.design_file(PRESENT) == text.encode(codec)
    assert problem.design_file([4, 5, *PRESENT[2:]]) == text.replace("400  150", "400  300").encode(
        codec
    )


@pytest.mark.parametrize("tail", ["120", "120 0", "120 CV", "120 2.5 CV", "120 0 Open ;note"])
def test_a_pipe_left_out_is_closed_whatever_its_line_had(tail):
    text = with_sections("[STATUS]\n5 Open" * ("CV" not in tail))
    problem = town(text.replace("450  100  120  0  Open", f"450 100 {tail}"), [0, 200])
    result = dm.check(problem, [1, 1, 1, 1, 0, 1])
    assert result.pipes.loc["5", ["action", "diameter_mm", "velocity_m_per_s"]].tolist() == [
        "omit",
        0,
        0,
    ]
    assert result.to_wntr().get_link("5").initial_status.name == "Closed"


def test_only_the_parallel_pipes_that_are_laid_are_written():
    problem = town(
        TOWN.replace(" 5  D", " 2_par  D"), pipes=dm.PipeSet(["2", "3"], action="parallel")
    )
    model = dm.check(problem, [3, 0]).to_wntr()
    assert set(model.pipe_name_list) == {"1", "2", "3", "4", "2_par", "6", "2_par2"}
    twin = model.get_link("2_par2")
    assert (twin.start_node_name, twin.end_node_name, twin.length, twin.diameter) == (
        "A",
        "B",
        400,
        0.1,
    )
    assert model.get_link("2").diameter == 0.15


def test_ids_with_spaces_survive():
    problem = town(
        TOWN.replace(" 2  A", ' "main st"  A'),
        pipes=dm.PipeSet("main st", action="replace_or_parallel"),
    )
    actions = [option.action for option in problem.decisions[0].options]
    pipes = dm.check(problem, [actions.index("parallel")]).pipes
    assert pipes.loc["main st_par", "beside"] == "main st"
