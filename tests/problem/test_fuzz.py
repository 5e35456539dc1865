"""Damaged files give a result or an InputError. For a long run: --hypothesis-profile fuzz."""

import contextlib

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import EXAMPLES, TOWN, town, write

import deap_mains as dm
from deap_mains.study.configurations_file import resolve_configurations

PIECES = [
    b"",
    b"\n",
    b"\r",
    b" ",
    b",",
    b";",
    b'"',
    b"[",
    b"]",
    b"=",
    b"\0",
    b"\xff\xfe",
    b"\xe9",
    b"-",
]
PIECES += [
    b".",
    b"0",
    b"1e999",
    b"nan",
    b"9" * 400,
    b"\t",
    b"*",
    b"'",
    b"\\",
    b"[[pipes]]",
    b"CV",
    b"A",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(0, 12), st.sampled_from(PIECES)), max_size=4
)
FIRE = (EXAMPLES / "sittard-like" / "fire.toml").read_text()
BRIEF = "".join(line for line in FIRE.splitlines(keepends=True) if not line.startswith("#"))
for old, new in (
    ("feeder", "iron"),
    ('"tag:high-street"', '["4", "5"]'),
    (BRIEF.split("outages = ")[1].split("\n")[0], '"looped"'),
):
    BRIEF = BRIEF.replace(old, new)


def solved(problem):
    return dm.check(problem, [len(decision.options) - 1 for decision in problem.decisions]).nodes


def read_brief(path):
    write(path.parent, name="network.inp")
    write(path.parent, "diameter_mm\n100\n", "prices.csv")
    return solved(dm.load_problem(path))


READERS = {
    "town.inp": (TOWN, lambda path: solved(dm.Problem.from_inp(path, [0, 100], min_pressure=9))),
    "sizes.csv": (
        "label,diameter_mm,cost,roughness_C\nx,0,0,\ny,96.8,22.5,130\n",
        lambda path: solved(town(catalogue=path)),
    ),
    "nodes.csv": (
        "node_id;min_m;max_bar\nB;20,5;\nC;;9\n",
        lambda path: solved(town(node_limits=path)),
    ),
    "pipes.csv": ("pipe_id,length\n1,5\n2,6\n", lambda path: solved(town(pipes=path))),
    "design.csv": (
        "pipe_id,diameter_mm\n1,100\n",
        lambda path: dm.check(town(pipes=["1"]), path).nodes,
    ),
    "configs.csv": ("name,crossover,proximity_width\nmine,0.9,2\n", resolve_configurations),
    "brief.toml": (BRIEF, read_brief),
}


@pytest.mark.parametrize("name", READERS)
@given(edits=EDITS)
@example(edits=[])
def test_a_damaged_file_never_crashes(name, edits, tmp_path):
    text, read = READERS[name]
    content = text.encode()
    for position, removed, piece in edits:
        position %= len(content) + 1
        content = content[:position] + piece + content[position + removed :]
    with contextlib.suppress(*[dm.InputError] * bool(edits)):
        assert len(read(write(tmp_path, content, name)))
