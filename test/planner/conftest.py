import pytest
from support.planner import draw_floor_plan, planner_on

SCENARIO = """\
# Two robots in three rooms.
version: 1
seed: 007
map: {image: floor.png, width: 15}
actions:
  - {name: west, x: 2, y: 4}
  - {name: middle, x: 8, y: 4}   # by the door
  - {name: east, x: 12, y: 4}

# They were measured in May.
agents:
  - {name: tug, x: 2, y: 2}
  - {name: 1.10, x: 13, y: 6}

# What they want.
objective: {type: coverage, range: 4, share: yes}
objectives:
  1.10: {type: coverage, range: 4, share: yes, region: {radius: 2}}
constraint: {type: cardinality, limit: 2}
solver: { delta: 1e-2 }  # coarse
"""


@pytest.fixture
def file(tmp_path):
    draw_floor_plan(tmp_path / "floor.png")
    (tmp_path / "site.yaml").write_text(SCENARIO)
    return tmp_path / "site.yaml"


@pytest.fixture
def planner(file):
    with planner_on(file) as client:
        yield client
