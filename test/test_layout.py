"""Which folder may import which, and that names and imports stay easy to follow."""

import ast
import collections
import graphlib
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
    "planner": BELOW_NODES | {"analysis", "api"},
    "cli": BELOW_NODES | {"analysis", "api", "nodes", "planner"},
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
                allowed = {"__version__", folder, *MAY_IMPORT[folder]}
                assert rest[0] in allowed, f"{path} imports {rest[0]}"
            if top in ROS or top.endswith("_msgs"):
                assert folder == "nodes", f"{path} imports {top}"


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too."""
    modules = {module_name(path): path for path in PACKAGE.rglob("*.py")}
    needs = {name: set() for name in modules}
    for name, path in modules.items():
        for parts in imports_of(path):
            module_or_its_member = ".".join(parts), ".".join(parts[:-1])
            needs[name].update([each for each in module_or_its_member if each in modules][:1])
    # The package's root only lists the public names, and loads each when it is asked for.
    needs[PACKAGE.name] = set()
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as circle:
        pytest.fail(" is imported by ".join(circle.args[1]))


def test_a_class_name_has_one_meaning():
    homes = collections.defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module_name(path))
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}
