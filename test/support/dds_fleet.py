"""Real node processes in a private localhost domain, and a node to watch and prod them."""

import contextlib
import json
import os
import posixpath
import subprocess
import sys
import time
from unittest import mock

import pytest

rclpy = pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from rcl_interfaces.srv import GetParameterTypes, SetParameters  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.node import NodeNameNonExistentError  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from robust_selection.cli.local_fleet import LocalFleet, private_domain  # noqa: E402
from robust_selection.nodes import plan  # noqa: E402
from robust_selection.nodes.common import messages  # noqa: E402
from robust_selection.nodes.common.messages import publisher_qos, subscriber_qos  # noqa: E402
from robust_selection.protocol.wire import topics  # noqa: E402
from robust_selection.protocol.wire.codec import Malformed  # noqa: E402

PATIENCE = 90
LATCHED = publisher_qos(topics.SELECTION)

SCENARIO = """\
version: 1
actions:
  - {name: dock, x: 0, y: 0}
  - {name: gate, x: 10, y: 0}
  - {name: shed, x: 20, y: 0}
  - {name: mast, x: 30, y: 0}
agents:
  - {name: r1, x: 1, y: 0}
  - {name: r2, x: 12, y: 0}
  - {name: r3, x: 27, y: 0}
objective: {type: proximity, range: 10}
constraint: {type: cardinality, limit: 2}
"""


def pose_at(kind, x, frame="map", y=0):
    message = kind()
    message.header.frame_id = frame
    position = getattr(message.pose, "pose", message.pose).position
    position.x, position.y = float(x), float(y)
    return message


class DdsFleet:
    """The nodes of one namespace."""

    def __init__(self, nodes, context, executor, scenario):
        self.nodes = nodes
        self.scenario = str(scenario)
        self.probe = rclpy.create_node("probe", namespace=nodes.namespace, context=context)
        self.diagnostics = {}
        self.programs = []
        self._executor = executor
        self._heard = {}
        self._clients = {}
        executor.add_node(self.probe)
        self.probe.create_subscription(DiagnosticArray, "/diagnostics", self._diagnose, 100)
        for topic in (topics.STATUS, topics.RUN, topics.SELECTION, topics.OUTCOME, topics.ATTACK):
            self.heard(topic)

    def start(self, executable, node_name=None, words=(), namespace=None, **parameters):
        remappings = {"__ns": namespace} if namespace else {}
        parameters |= {"fleet": self.nodes.namespace} if namespace else {}
        command = plan.NodeCommand(executable, parameters, node_name, words, remappings)
        return self.nodes.start(command)

    def python(self, *words):
        """A user's program, which ends with the fleet."""
        command = [sys.executable, *map(str, words)]
        self.programs.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return self.programs[-1]

    def output_of(self, program):
        self.until(lambda: program.poll() is not None)
        assert program.returncode == 0
        return program.stdout.read()

    def end_programs(self):
        for program in self.programs:
            with program:
                program.kill()

    def coordinator(self, node_name=None, **parameters):
        # Only a test of the time-outs themselves should depend on the machine's speed.
        usual = {"scenario": self.scenario, "join_timeout": PATIENCE, "settle_time": 0.2}
        return self.start("coordinator", node_name, **usual | parameters)

    def agent(self, name, **parameters):
        usual = {"name": name} | ({} if "objective" in parameters else {"scenario": self.scenario})
        return self.start("agent", plan.agent_node_name(name), **usual | parameters)

    def agents(self, *names, **parameters):
        words = (json.dumps(names),)
        return self.start("agent_group", None, words, scenario=self.scenario, **parameters)

    def heard(self, topic):
        """The list that gathers this topic's records, or its messages if it has no records."""
        if topic not in self._heard:
            gathered = self._heard[topic] = []

            def gather(message):
                with contextlib.suppress(Malformed):
                    gathered.append(
                        messages.from_bytes(topic, message) if topic.record else message
                    )

            kind, qos = messages.message_type(topic.ros_type), subscriber_qos(topic, lossless=True)
            self.probe.create_subscription(kind, topic.name, gather, qos, raw=bool(topic.record))
        return self._heard[topic]

    def publisher(self, topic):
        kind = messages.message_type(topic.ros_type)
        return self.probe.create_publisher(kind, topic.name, publisher_qos(topic))

    def until(self, condition, seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, f"timed out; {self.heard(topics.STATUS)[-1:]}"
            self._executor.spin_once(0.05)
        return found

    def latest(self, topic, condition=lambda record: True):
        """Waits until the newest record on the topic meets the condition."""
        heard = self.heard(topic)
        return self.until(lambda: heard and condition(heard[-1]) and heard[-1])

    def selection_for(self, *names, after=None):
        return self.latest(
            topics.SELECTION,
            lambda each: set(each.agent_values) == set(names) and each != after,
        )

    def call(self, service, kind=Trigger, **request):
        if service not in self._clients:
            self._clients[service] = self.probe.create_client(kind, service)
            self._wait_until_known(self.probe.resolve_service_name(service))
        client = self._clients[service]
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.until(future.done)
        return future.result()

    def _wait_until_known(self, service):
        """A server drops its answer to a client that it has not yet discovered.

        It discovers them in order, so an answer to a later, harmless one shows that it is ready.
        The nodes of an agent group have no such service.
        """
        clients, answers, deadline = {}, [], time.monotonic() + PATIENCE
        while not any(answer.done() for answer in answers):
            assert time.monotonic() < deadline, f"no node that offers {service} answers"
            for name, namespace in self.probe.get_node_names_and_namespaces():
                harmless = posixpath.join(namespace, name, "get_parameter_types")
                if harmless not in clients and service in self._services_of(name, namespace):
                    clients[harmless] = self.probe.create_client(GetParameterTypes, harmless)
            ready = [client for client in clients.values() if client.service_is_ready()]
            answers.extend(client.call_async(GetParameterTypes.Request()) for client in ready)
            again = time.monotonic() + (1 if ready else 0.05)
            self.until(lambda t=again: time.monotonic() > t or any(a.done() for a in answers))
        for client in clients.values():
            self.probe.destroy_client(client)

    def _services_of(self, name, namespace):
        try:
            return dict(self.probe.get_service_names_and_types_by_node(name, namespace))
        except NodeNameNonExistentError:  # it has just left
            return {}

    def set(self, node_name, name, value):
        changes = [Parameter(name, value=value).to_parameter_msg()]
        answer = self.call(f"{node_name}/set_parameters", SetParameters, parameters=changes)
        return answer.results[0]

    def health(self, node_name, condition=lambda status: True):
        key = f"robust_selection: {posixpath.join(self.nodes.namespace, node_name)}"
        self.until(lambda: key in self.diagnostics and condition(self.diagnostics[key]))
        return self.diagnostics[key]

    def _diagnose(self, message):
        self.diagnostics.update({status.name: status for status in message.status})


@contextlib.contextmanager
def dds_fleets(folder, count=1, scenario=SCENARIO):
    """Fleets that share one domain, each in a namespace of its own."""
    path = folder / "fleet.yaml"
    path.write_text(scenario)
    with contextlib.ExitStack() as stack:
        environment = stack.enter_context(private_domain())
        environment["ROS_LOG_DIR"] = environment["ROS_HOME"] = str(folder)
        stack.enter_context(mock.patch.dict(os.environ, environment, clear=True))
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.shutdown)
        executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        fleets = []
        for _ in range(count):
            nodes = stack.enter_context(LocalFleet(environment, log_level="warn"))
            fleets.append(DdsFleet(nodes, context, executor, path))
            stack.callback(fleets[-1].probe.destroy_node)
            stack.callback(fleets[-1].end_programs)
        yield fleets
