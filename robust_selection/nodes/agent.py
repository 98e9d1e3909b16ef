"""The agent node: one robot's objective, answering the coordinator's queries."""

import atexit
import dataclasses
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.parameter import Parameter
from std_srvs.srv import SetBool

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.inbox import is_running
from robust_selection.nodes.common.map_topic import MapTopic
from robust_selection.nodes.common.process import run_nodes
from robust_selection.nodes.common.publisher import RecorderWait
from robust_selection.nodes.live_map import LiveMap, grid_from, read_live_map
from robust_selection.nodes.robot.goals import PlaceTopic, SiteGoal
from robust_selection.nodes.robot.localisation import Localisation, read_datum
from robust_selection.nodes.robot.objective import (
    AgentSetup,
    setup_from_parameters,
    setup_from_scenario,
)
from robust_selection.problem.entities import (
    Action,
    Agent,
    Point,
    level_of,
    plain_attribute,
    point_of,
    same_actions,
)
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.lanes import USUAL_LIFT_METRES
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.own import as_objective
from robust_selection.protocol.agent.agent import FleetAgent
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.drive_records import GoalPose
from robust_selection.protocol.wire.operator_records import Change
from robust_selection.protocol.wire.records import Status, new_instance

Factory = Callable[[Agent, Sequence[Action]], Any]
_LEVEL = "attributes.level"
_LONGEST_WAIT = 10.0
# A recorder at the base station is discovered about when its coordinator is.
_RECORDER_PATIENCE = 3.0


class AgentNode(FleetNode):
    """A robot's member of the fleet. Spin it like any node.

    `node_name` is also its name in the fleet, unless the parameter `name` is set.
    `objective(agent, actions)` returns the robot's function of a set. It is called again when the
    robot has moved, the actions have changed or a run is requested, off the executor's thread, as
    is the function. Without it, the parameters name the objective.
    `on_selection(actions)` is called on the executor's thread whenever the chosen set changes, and
    never before `objective` has been called with those actions.
    `node_options` go to `rclpy.node.Node`.
    """

    def __init__(
        self,
        node_name: str = "agent",
        *,
        objective: Factory | None = None,
        on_selection: Callable[[tuple[Action, ...]], None] | None = None,
        **node_options: Any,
    ) -> None:
        super().__init__(node_name, **node_options)
        self._own_objective, self._on_selection = objective, on_selection
        self._live_map: LiveMap | None = None
        self._agent_setup = setup = self._read_setup()
        self._localisation = Localisation(self, setup.frame, setup.datum, self._take_pose)
        self._frames = self._localisation.frames
        self._logic = self._read_logic()
        if self._live_map:
            maps = MapTopic(self, self._live_map.topic, self._take_map)
            if not setup.has_map:
                self._logic.wait_for(f"it has no map yet on {maps.topic}")
        self._connect(publish=topics.FROM_AGENT, subscribe=topics.TO_AGENT, busiest=topics.QUERY)
        self._has_held = self._always_holds = self._hold_for_recorder_if_asked()
        self._best_site = PlaceTopic(self, "best_site", self._frames)
        self._site_goal = SiteGoal(
            self,
            self._logic,
            self._localisation,
            self._newest_map,
            setup.spec.keepout if setup.spec else None,
        )
        self._assigned: object = None
        self._acted_on: tuple[Action, ...] | None = None
        self._act_soon = self.create_guard_condition(self._act)  # on the executor's thread
        self._declared.on_change(self._take_level)
        self._restore_level()
        self.create_service(SetBool, "~/enable", self._on_enable)
        self._every(HEARTBEAT_PERIOD, self._beat)
        self._closing = False
        self._enter_service(self._logic.health)
        atexit.register(self._sign_off)
        threading.Thread(target=self._work, daemon=True).start()

    def objective_changed(self) -> None:
        """Build the objective again, and ask for a selection. Any thread may call it."""
        with self._monitor:
            if not self._closing:
                self._logic.objective_changed()
                self._pass_on()

    def _read_setup(self) -> AgentSetup:
        declared, read = self._declared, self._declared.read
        name = read("name", self.get_name(), "The robot's name in the fleet: any text.")
        if not 0 < len(name) <= 1000:
            raise InputError("parameter name: expected 1 to 1000 characters")
        setup = AgentSetup(Agent(name)) if self._own_objective else self._read_objective(name)
        if backhaul := read("backhaul", "", "In place of a scenario's: the backhaul as YAML."):
            if setup.summary is not None:
                raise InputError("parameter backhaul: the scenario says whether there is one")
            map_file = "" if setup.spec else read("map", "", "The map's YAML file, for `backhaul`.")
            setup = setup.with_backhaul(backhaul, map_file)
        x = read("x", setup.agent.x or 0.0, "The position, until a pose comes.")
        y = read("y", setup.agent.y or 0.0, "The position, until a pose comes.")
        self._read_level(setup.agent)  # first, so that it is declared as one that can change
        own = declared.mapping("attributes", "Something else about the robot, such as its level.")
        own = {key: plain_attribute(own[key], f"parameter attributes.{key}") for key in own}
        agent = dataclasses.replace(setup.agent, attributes=setup.agent.attributes | own)
        if declared.is_given("x") or declared.is_given("y"):
            agent = dataclasses.replace(agent, x=x, y=y)
        return dataclasses.replace(setup, agent=agent)

    def _read_level(self, agent: Agent) -> Any:
        description = "The storey that the robot is on. Set it again after a ride in a lift."
        usual = level_of(agent) or ""
        return self._declared.unchecked(_LEVEL, usual, description, live=True)

    def _take_level(self) -> None:
        level = plain_attribute(self._read_level(self._logic.agent), f"parameter {_LEVEL}")
        base = repr(self._declared.live_defaults[_LEVEL])
        with self._monitor:
            self._logic.changes = {_LEVEL: Change(0, "", level, base)}
            self._logic.change_level(level)
            self._pass_on()

    def _restore_level(self) -> None:
        """Unless one is given, or the scenario's has been edited."""
        stored, self._logic.changes = self._logic.changes.get(_LEVEL), {}
        usual = repr(self._declared.live_defaults[_LEVEL])
        is_level = stored and isinstance(stored.value, str | int | float) and stored.base == usual
        if stored and is_level and not self._declared.is_given(_LEVEL):
            self.set_parameters([Parameter(_LEVEL, value=stored.value)])

    def _read_objective(self, name: str) -> AgentSetup:
        read = self._declared.read
        scenario = read("scenario", "", "A scenario file with this robot's objective.")
        text = read("objective", "", "In place of a scenario: the objective as YAML.")
        keys = self._declared.mapping("objective", "An option of the objective.")
        map_file = read("map", "", "The map's YAML file, where `objective` needs one.")
        ways: dict[str, Any] = {
            "keepout": read("keepout", "", "A keepout mask's YAML file, for `objective`."),
            "lanes": read("lanes", "", "A route graph or a nav graph, for `objective`."),
            "lift": read("lift", USUAL_LIFT_METRES, "The metres of a ride in a lift.", least=0),
        }
        self._live_map = read_live_map(self._declared)
        if bool(scenario) == bool(text or keys):
            raise InputError("set either the parameter scenario or the parameter objective")
        if scenario:
            return setup_from_scenario(name, scenario, live_map=bool(self._live_map))
        setup = setup_from_parameters(
            name, text, keys, map_file, read_datum(self._declared), **ways
        )
        # A scenario's notes end in the result, but no other node reads this map.
        for note in setup.spec.grid.notes if setup.spec and setup.spec.grid else ():
            self._warn(note)
        return setup

    def _read_logic(self) -> FleetAgent:
        read, setup = self._declared.read, self._agent_setup
        topic = self._localisation.source
        timeout = read("pose_timeout", 0.0, "Seconds until a pose is too old; 0: never.", least=0)
        return FleetAgent(
            setup.agent,
            new_instance(),
            self._send,
            time.monotonic,
            frame=self._frames.fleet,
            awaits_pose=bool(topic) and not any(map(self._declared.is_given, "xy")),
            pose_topic=topic,
            pose_timeout=timeout if topic else 0.0,
            allow_attacks=read("allow_attacks", False, "Stop when an attacker says so."),
            share_model=read("share_model", True, "Send the objective as a model, if it has one."),
            sense=setup.sense,
            setup=setup.summary,
            rebuilds_on_request=setup.is_users_own,
            silence=self._silence_timeout(),
            store=self._open_store("agent", setup.agent.name),
        )

    def _make_objective(self, agent: Agent, actions: Sequence[Action]) -> Objective:
        if self._own_objective:
            own = as_objective(self._own_objective(agent, actions))
            return self._agent_setup.linked(own, actions)
        grid = self._live_map.newest if self._live_map else None
        return self._agent_setup.build(agent, actions, grid)

    def _newest_map(self) -> OccupancyGrid | None:
        setup = self._agent_setup
        from_file = setup.spec.grid if setup.spec and setup.has_map else None
        return (self._live_map and self._live_map.newest) or from_file

    def _receive(self, message: object) -> None:
        if self._closing:
            return
        if isinstance(message, Status) and not self._always_holds:
            self._heed_recording(message)
        self._logic.receive(message)
        self._pass_on()

    def _heed_recording(self, status: Status) -> None:
        """Only a first joining waits, so that a dead recorder delays no reconnection."""
        leader = self._logic.coordinator
        if status.recording and not self._has_held:
            self._hold_for_recorder(_RECORDER_PATIENCE)
        elif not status.recording and leader and leader.instance == status.instance:
            self._recorder_wait = RecorderWait()
        self._has_held = True

    def _pass_on(self) -> None:
        """Wakes the threads for which the logic now has something."""
        if self._logic.has_job:
            self._monitor.notify()
        if self._logic.assignment is not self._assigned and is_running(self.context):
            self._assigned = self._logic.assignment
            self._act_soon.trigger()

    def _act(self) -> None:
        assignment = self._logic.assignment
        best = assignment.best if assignment else None
        point = point_of(best) if best else None
        self._best_site.show(GoalPose(*point) if point else None)
        chosen = assignment.selection.actions if assignment else None
        if chosen != self._acted_on or not same_actions(chosen or (), self._acted_on or ()):
            self._acted_on = chosen
            if self._on_selection and chosen is not None:
                self._on_selection(chosen)

    def _work(self) -> None:
        logic = self._logic
        while True:
            with self._monitor:
                while is_running(self.context) and not (logic.has_job or self._closing):
                    self._monitor.wait(_LONGEST_WAIT)
                if self._closing or not is_running(self.context):
                    return
                job = logic.take_job()
            job.run(self._make_objective)
            with self._monitor:
                if self._closing:
                    return
                logic.finish(job)
                self._pass_on()
            if job.failure:
                self._warn(f"out of run {job.context.run}: {job.failure}")
            if job.warning:
                self._warn(job.warning)

    def _take_pose(self, position: Point | Malformed) -> None:
        with self._monitor:
            if isinstance(position, Malformed):
                self._logic.refuse_pose(str(position))
            self._logic.move_to(*position, self._frames.fleet)
            self._pass_on()

    def _take_map(self, message: Any) -> None:
        assert self._live_map is not None
        if self._live_map.update(self._frames.placed(grid_from(message), message.header.frame_id)):
            with self._monitor:
                self._logic.objective_changed(ask=self._live_map.take_change())
                self._logic.wait_for(None)
                self._pass_on()

    def _on_enable(self, request: Any, response: Any) -> Any:
        with self._monitor:
            self._logic.enable(request.data)
            self._pass_on()
        response.success, response.message = True, "enabled" if request.data else "disabled"
        return response

    def _beat(self) -> None:
        if self._live_map and self._live_map.take_change():
            self.objective_changed()
        self._best_site.offer_again()
        self._site_goal.beat()
        with self._monitor:
            self._logic.beat()
            self._pass_on()

    def _sign_off(self) -> None:
        with self._monitor:
            if not self._closing:
                self._closing = True
                self._logic.leave()
                self._site_goal.stop()
                self._monitor.wake_for_good()
                atexit.unregister(self._sign_off)


def main() -> int:
    return run_nodes(lambda: [AgentNode()])


if __name__ == "__main__":
    sys.exit(main())
