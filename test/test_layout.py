"""Which folder may import which."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "robust_selection"
BELOW_NODES = {"problem", "solvers", "scenario", "protocol"}
MAY_IMPORT = {
    "problem": set(),
    "solvers": {"problem"},
    "scenario": {"problem", "solvers"},
    "protocol": {"problem", "solvers"},
    "nodes": BELOW_NODES,
    "analysis": BELOW_NODES,
    "api": BELOW_NODES | {"analysis"},
    "cli": BELOW_NODES | {"analysis", "api", "nodes"},
}
ROS = ("rclpy", "rcl_interfaces", "launch", "launch_ros", "std_srvs")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_folder_has_its_place():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == {*MAY_IMPORT, "__init__", "__main__"}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_go_one_way(folder):
    for path in [*PACKAGE.glob(f"{folder}.py"), *PACKAGE.glob(f"{folder}/**/*.py")]:
        for top, *rest in imports_of(path):
            if top == "robust_selection" and rest:
                assert rest[0] in {folder, *MAY_IMPORT[folder]}, f"{path} imports {rest[0]}"
            if top in ROS or top.endswith("_msgs"):
                assert folder == "nodes", f"{path} imports {top}"
