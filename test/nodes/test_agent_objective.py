import numpy as np
import pytest

from robust_selection.nodes.robot.objective import setup_from_parameters
from robust_selection.problem.entities import Action, Agent


@pytest.mark.parametrize(("target", "on_grey"), [(1.5, False), (4.5, True)])
def test_a_map_parameter_reads_grey_as_floor_only_for_what_stands_on_it(
    tmp_path, caplog, target, on_grey
):
    (tmp_path / "floor.pgm").write_bytes(b"P5 6 3 255\n" + bytes([254] * 3 + [205] * 3) * 3)
    (tmp_path / "floor.yaml").write_text(
        "{image: floor.pgm, resolution: 1, origin: [0, 0, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.25}"
    )
    text = f"{{type: coverage, range: 9, targets: [[{target}, 1.5]]}}"
    setup = setup_from_parameters("tug", text, {}, str(tmp_path / "floor.yaml"))
    objective = setup.build(Agent("tug", 0.5, 1.5), [Action("dock", 0.5, 0.5)])
    assert objective.evaluate((0,), np.zeros(0, np.intp))[0].tolist() == [1]
    assert ("read as floor" in caplog.text) == on_grey
