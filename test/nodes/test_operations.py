"""Clocks, namespaces, parameters and the security policy, on real DDS."""

import contextlib
import subprocess
import sys
import xml.etree.ElementTree as ElementTree

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rosgraph_msgs.msg import Clock
from support.dds_fleet import dds_fleets
from support.policy_graph import mismatches

from robust_selection.nodes import plan
from robust_selection.protocol.wire import topics
from robust_selection.scenario.shipped import shipped_file

EVERYONE = ("r1", "r2", "r3")


def test_two_fleets_share_a_network_and_a_paused_clock_stalls_neither(tmp_path):
    with dds_fleets(tmp_path, count=2) as (north, south):
        paused = Clock()
        paused.clock.sec = 42
        clock = north.probe.create_publisher(Clock, "/clock", 1)
        north.probe.create_timer(0.1, lambda: clock.publish(paused))
        north.agents("r1", "r2", use_sim_time=True)
        south.agents("r1", "r3")
        north.coordinator(agents=["r1", "r2"], use_sim_time=True)
        south.coordinator(agents=["r1", "r3"])
        first = north.selection_for("r1", "r2")
        assert first.selected == ("dock", "gate")
        assert south.selection_for("r1", "r3").selected == ("dock", "mast")
        assert north.latest(topics.STATUS, lambda status: status.state == "idle").problems == ()
        # Poses are stamped once for each run, so the coordinator must have heard the clock by then.
        reports, name = [], f"{north.nodes.namespace}/coordinator"
        north.probe.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 100)
        north.until(
            lambda: any(
                report.header.stamp.sec == 42 and report.status[0].name.endswith(name)
                for report in reports
            )
        )
        assert north.call(topics.SELECT_SERVICE).success
        north.selection_for("r1", "r2", after=first)
        north.latest(topics.POSES, lambda poses: poses.header.stamp.sec == 42)
        assert len(south.heard(topics.SELECTION)) == 1


def test_the_policy_is_the_graph_and_every_node_describes_itself(fleet, tmp_path):
    fleet.agent("r1", use_sim_time=True)
    fleet.coordinator(agents=["r1"], use_sim_time=True)
    fleet.start("attacker", use_sim_time=True)
    fleet.start("recorder", bag=str(tmp_path / "bag"), use_sim_time=True)
    fleet.latest(topics.ATTACK)
    for role in ("agent", "coordinator", "attacker", "recorder"):
        node = "agent_r1" if role == "agent" else role
        assert fleet.health(node).message
        listed = fleet.call(f"{node}/list_parameters", ListParameters)
        ours = set(listed.result.names) - {"use_sim_time", "start_type_description_service"}
        described = fleet.call(f"{node}/describe_parameters", DescribeParameters, names=list(ours))
        assert ours
        assert all(descriptor.description for descriptor in described.descriptors)
        fleet.until(lambda node=node: node in fleet.probe.get_node_names())
        with contextlib.suppress(AssertionError):  # the graph reaches us piece by piece
            fleet.until(lambda role=role, node=node: not mismatches(fleet, role, node), 20)
        assert mismatches(fleet, role, node) == []


def test_the_policy_has_nothing_but_enclaves_where_sros2_expects_them():
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    (enclaves,) = ElementTree.parse(shipped_file("sros2_policy.xml"), parser).getroot()
    roles = ["/agent", "/coordinator", "/attacker", "/recorder", "/world", "/operator"]
    assert [each.get("path") for each in enclaves] == roles


def test_a_nested_objective_loads_and_what_it_logs_reaches_the_ros_log(
    fleet, tmp_path, capfd, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(
        "import logging\n"
        "def make(agent, actions, **options):\n"
        "    logging.getLogger('robust_selection.own').warning('given %s', options)\n"
        "    return len\n"
    )
    (file := tmp_path / "parameters.yaml").write_text(
        "/**:\n  ros__parameters:\n    objective:\n      type: 'own:make'\n"
        "      region: {radius: 8, centre: [1.5, 2.0]}\n"
    )
    fleet.start("agent", None, ("--ros-args", "--params-file", str(file), "--"), name="r1")
    fleet.coordinator(agents=["r1"])
    fleet.selection_for("r1")
    assert (
        ".agent]: given {'region': {'centre': [1.5, 2.0], 'radius': 8}}" in capfd.readouterr().err
    )


def test_a_parameter_file_may_give_whole_numbers_and_empty_lists(fleet, tmp_path):
    file = tmp_path / "parameters.yaml"
    file.write_text("/**:\n  ros__parameters:\n    silence_timeout: 9\n    agents: []\n")
    words = ("--ros-args", "--params-file", str(file), "--")
    fleet.agents(*EVERYONE)
    fleet.start("coordinator", None, words, scenario=fleet.scenario, join_timeout=90)
    assert fleet.selection_for(*EVERYONE).optimal


def test_an_agent_imports_only_what_its_objective_needs_and_never_numba():
    program = (
        "import sys\n"
        "import robust_selection.nodes.agent\n"
        "from robust_selection import Action, Agent\n"
        "from robust_selection.nodes.robot.objective import setup_from_parameters\n"
        "setup = setup_from_parameters('r1', '{type: proximity, range: 5}', {})\n"
        "setup.build(Agent('r1', 0, 0), [Action('dock', 1, 1)]).models()[0].to_bytes()\n"
        "heavy = 'scipy', 'jsonschema', 'matplotlib', 'PIL', 'numba', 'openpyxl'\n"
        "print([name for name in heavy if name in sys.modules])\n"
        "from robust_selection.nodes.robot.objective import setup_from_scenario\n"
        "from robust_selection.scenario.load import load_scenario\n"
        f"scenario = load_scenario({str(shipped_file('warehouse.yaml'))!r})\n"
        "setup = setup_from_scenario(scenario.agents[0].name, str(scenario.path))\n"
        "setup.build(setup.agent, scenario.actions).models()[0].to_bytes()\n"
        "print('numba' in sys.modules)\n"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60
    )
    assert run.stdout == "[]\nFalse\n", run.stderr


def test_any_name_gives_a_valid_node_name_of_its_own():
    from rclpy.validate_node_name import validate_node_name

    names = ["r1", "r 1", "r_1", "r-1", "Zoë", "Zoe", "007", "机器人", "_", "a" * 300, "$(x)/.."]
    nodes = {plan.agent_node_name(name) for name in names}
    assert len(nodes) == len(names)
    assert all(validate_node_name(node) for node in nodes)
