"""The manual's links lead somewhere, and its tutorial and examples do what they say."""

import argparse
import ast
import importlib
import inspect
import json
import math
import re
import runpy
import shlex
from pathlib import Path

import pytest

import robust_selection as rs
from robust_selection.api import open_scenario
from robust_selection.cli import main as cli
from robust_selection.protocol.wire import topics
from robust_selection.scenario.constraints import CONSTRAINTS
from robust_selection.scenario.objectives.types import TYPES
from robust_selection.solvers.run import ALGORITHMS

CHECKOUT = Path(__file__).parents[1]
EXAMPLES, PACKAGE = CHECKOUT / "examples", CHECKOUT / "robust_selection"
PAGES = [CHECKOUT / "README.md", EXAMPLES / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
DESIGN = sorted(CHECKOUT.glob("docs/design/*.md"))
TUTORIAL = (CHECKOUT / "docs/tutorial.md").read_text()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def prose(path):
    return re.sub(r"^```.*?^```", "", path.read_text(), flags=re.DOTALL | re.MULTILINE)


def links(path):
    """The file and the anchor of each link within the repository."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(path)):
        name, _, anchor = target.partition("#")
        yield (path.parent / name).resolve() if name else path, anchor


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_anchor_resolves():
    broken = [
        f"{page.name}: {file.name}#{anchor}"
        for page in [*PAGES, *DESIGN, CHECKOUT / "CONTRIBUTING.md"]
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken, "\n".join(broken)


def test_every_page_and_example_is_listed():
    assert {page.resolve() for page in PAGES[1:]} <= {file for file, _ in links(PAGES[0])}
    index = CHECKOUT / "docs/design/architecture.md"
    assert set(DESIGN) <= {index, *(file for file, _ in links(index))}
    examples = {path.resolve() for kind in ("yaml", "py") for path in EXAMPLES.glob(f"*.{kind}")}
    assert examples <= {file for file, _ in links(EXAMPLES / "README.md")}


def test_the_architecture_page_maps_the_solvers():
    page = (CHECKOUT / "docs/design/architecture.md").read_text()
    section = page.split("\n## The solvers\n")[1].split("\n## ")[0]
    solvers = CHECKOUT / "robust_selection/solvers"
    parts = {path.relative_to(solvers).parts[0] for path in solvers.rglob("[a-z]*.py")}
    assert set(re.findall(r"`(\w+\.py|\w+(?=/`))", section)) == parts


def unmentioned(names, *pages):
    """Those of the names that these pages under docs/ do not show as code."""
    assert names
    text = "".join((CHECKOUT / f"docs/{page}.md").read_text() for page in pages)
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))
    return set(names) - set(re.findall(r"[\w-]+", code))


def schema_keys(part):
    if isinstance(part, dict):
        yield from part.get("properties", ())
        part = list(part.values())
    for inner in part if isinstance(part, list) else ():
        yield from schema_keys(inner)


def test_every_key_of_a_scenario_is_in_the_manual():
    schema = json.loads((PACKAGE / "scenario/scenario.schema.json").read_text())
    assert not unmentioned(schema["properties"], "scenario")
    options = [key for kind in TYPES.values() for key in kind.keys]
    names = [*schema_keys(schema), *TYPES, *options, *CONSTRAINTS, *ALGORITHMS]
    pages = ("scenario", "equipment", "files", "failures", "algorithms", "simulation")
    assert not unmentioned(names, *pages)


def test_every_command_and_option_is_in_the_manual():
    assert not unmentioned(cli.COMMANDS, "commands")
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"robust_selection.cli.{command}").add_arguments(parser)
        options = ["--json", *re.findall(r"--[\w-]+", parser.format_usage())]
        assert not unmentioned(options, "commands", "planner", "simulation", "deployment"), command


def test_every_key_of_a_result_and_every_public_name_is_in_the_manual():
    assert not unmentioned(rs.select([[1]], 1).to_dict(), "commands")
    assert not unmentioned(rs.__all__, "python")
    assert not unmentioned(inspect.signature(rs.select).parameters, "python", "algorithms")


def test_every_parameter_topic_and_service_is_in_the_manual():
    source = "".join(path.read_text() for path in PACKAGE.glob("nodes/**/*.py"))
    parameters = re.findall(r'\b(?:read|numbers|mapping|unchecked)\(\s*"(\w+)",', source)
    launch_files = [*CHECKOUT.glob("launch/[ac]*.py"), PACKAGE / "nodes/launching.py"]
    launching = "".join(path.read_text() for path in launch_files)
    arguments = re.findall(r'^    "(\w+)": \(', launching, re.MULTILINE)
    assert {"state_dir", "standoff", "quorum"} <= set(parameters)
    assert "tf_topic" in arguments
    assert not unmentioned(parameters + arguments, "parameters")
    names = [each.leaf for each in vars(topics).values() if isinstance(each, topics.Topic)]
    names += [name.split("/")[1] for key, name in vars(topics).items() if key.endswith("_SERVICE")]
    assert not unmentioned(names, "design/protocol")


def test_the_tutorial_quotes_its_files_as_they_are():
    quotes = list(re.finditer(r"^```(?:yaml|csv)\n(.*?)^```", TUTORIAL, re.DOTALL | re.MULTILINE))
    assert quotes
    for quote in quotes:
        last_named = re.findall(r"`(examples/[\w.]+)`", TUTORIAL[: quote.start()])[-1]
        assert quote[1] in (CHECKOUT / last_named).read_text()


def sessions():
    """Each `console` block as its commands, each with the lines that it is said to print."""
    for block in blocks(TUTORIAL, "console"):
        steps = [step.splitlines() for step in block.split("$ ./run ")[1:]]
        yield pytest.param([(shlex.split(words), shown) for words, *shown in steps], id=steps[0][0])


def without_unproven_bound(line):
    """In a sweep's table, such a bound may differ with the libraries' versions."""
    return re.sub(r"^(  \d+ +[\d.]+) +[\d.]+ +\d+$", r"\1", line)


@pytest.mark.parametrize("steps", list(sessions()))
@pytest.mark.slow
def test_the_tutorials_commands_print_what_it_shows(steps, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for folder in ("config", "examples"):
        Path(folder).symlink_to(CHECKOUT / folder)
    for words, shown in steps:
        if words[0] == "simulate":
            for library in ("rclpy", "mcap", "rosbags"):
                pytest.importorskip(library)
        if "--duration" in words:  # a minute long; the tests of the world node run shorter ones
            assert open_scenario(cli._parse(words).scenario).agents
            continue
        if words[0] == "solve" and not shown:
            words = [*words, "--effort", "0.1"]  # no value is promised, so a short search will do
        assert cli.main(words) == 0
        printed = map(without_unproven_bound, capfd.readouterr().out.splitlines())
        assert set(map(without_unproven_bound, shown)) <= set(printed)
        for option in {"--plot", "--output", "--record", "--report"} & set(words):
            assert Path(words[words.index(option) + 1]).exists()


def test_the_manuals_launch_commands_use_arguments_that_exist():
    text = "".join(page.read_text() for page in PAGES + DESIGN).replace("\\\n", "")
    commands = re.findall(r"^ros2 launch robust_selection (\S+)(.*)", text, re.MULTILINE)
    assert commands
    shared = (CHECKOUT / "robust_selection/nodes/launching.py").read_text()
    for file, arguments in commands:
        tree = ast.parse((CHECKOUT / "launch" / file).read_text() + shared)
        keys = (key for node in ast.walk(tree) if isinstance(node, ast.Dict) for key in node.keys)
        declared = {key.value for key in keys if isinstance(key, ast.Constant)}
        assert set(re.findall(r"(\w+):=", arguments)) <= declared, file


def test_the_example_of_trips_makes_the_longest_one_short():
    result = rs.solve(EXAMPLES / "trips.yaml")
    assert (result.selected, result.value, result.notes) == (("dock", "lift"), 120, ())


def test_the_outdoor_example_keeps_its_budget_and_answers_in_degrees():
    result = rs.solve(EXAMPLES / "outdoor.yaml")
    assert (result.selected, result.installed, result.cost) == (("pond", "gate"), ("barn",), 1100)
    assert result.coordinates["pond"] == pytest.approx((52.104, 5.601))
    assert not result.notes


def test_the_example_objective_is_the_one_that_is_solved():
    result = rs.solve(EXAMPLES / "charging.yaml")
    shuttle = sum(math.exp(-math.dist((33.2, 19.2), site) / 10) for site in [(10, 10), (30, 10)])
    assert (result.value, result.optimal) == (pytest.approx(math.sqrt(shuttle)), True)


def test_the_python_example_runs(capsys):
    runpy.run_path(str(EXAMPLES / "from_python.py"))
    numbers = re.findall(r"(?:gets|needs) (\d+(?:\.\d+)?)", capsys.readouterr().out)
    assert numbers == ["0.5", "0.4", "3"]
