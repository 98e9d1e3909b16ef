"""Fleets on the virtual clock whose robots drive: the real decisions, and a model of the robots.

The model follows what Nav2 was seen to do. `test/nodes/test_real_nav2.py` runs Nav2 itself.
"""

import itertools
import math
import random

import numpy as np

from robust_selection.problem.entities import Action
from robust_selection.problem.objectives.table import MaxTable
from robust_selection.protocol.driving.frame_check import FrameCheck
from robust_selection.protocol.driving.pilot import STANDOFF, Pilot
from robust_selection.protocol.driving.trips import NavigatedTrip, WatchedTrip
from robust_selection.protocol.fleet_view import FleetView
from robust_selection.protocol.wire import topics
from support.memory_fleet import MemoryFleet
from support.memory_network import Host

STEP = 0.2
HALL = {"west": (0, 0), "middle": (10, 0), "east": (20, 0), "annex": (30, 0)}


class ModelRobot:
    """A `Navigator` that takes one goal at a time, and drives straight at it."""

    name = "navigate_to_pose"

    def __init__(self, fleet, position):
        self.fleet, self.position = fleet, position
        self.server = "active"  # or "inactive", or None
        self.is_docking = False
        self.blocked = set()  # the points to which it finds no way
        self.stops_short = self.jitter = self.loss = 0.0
        self.sent = []  # the time and the goal of each of the agent's requests
        self.published = []
        self.interrupted = 0  # missions
        self.host = self.pilot = self.current = None
        self._fates, self._errors = {}, {}

    @property
    def drive(self):
        return self.host.logic.drive

    @property
    def is_on_mission(self):
        return bool(self.current and self.current[0].startswith(b"mission"))

    def fates(self):
        return dict(self._fates) if self.server else None

    def is_otherwise_busy(self):
        return self.is_docking

    def error(self, goal_id):
        return self._errors.get(goal_id, "")

    def send(self, goal_id, goal):
        self.sent.append((self.fleet.now, goal))
        if self.fleet.chance.random() >= self.loss:
            self.interrupted += self.is_on_mission or self.is_docking
            self._accept(goal_id, goal.point)

    def cancel(self, goal_id):
        if self.current and self.current[0] == goal_id and self.fleet.chance.random() >= self.loss:
            self.interrupted += self.is_on_mission
            self.end("canceled")

    def mission(self, point):
        self._accept(b"mission%d" % next(self.fleet.serial), point)

    def restart_server(self, state):
        self.server, self.current, self._fates = state, None, {}

    def end(self, fate):
        self._fates[self.current[0]], self.current = fate, None

    def _accept(self, goal_id, point):
        if self.server == "active" and self.current:
            self.end("aborted")
        self._fates[goal_id] = "active" if self.server == "active" else "rejected"
        if self.server == "active":
            self.current = goal_id, point, self.fleet.now

    def move(self):
        if self.current:
            goal_id, point, since = self.current
            left = math.dist(self.position, point)
            if point in self.blocked:
                if self.fleet.now - since > 3:
                    self._errors[goal_id] = "no valid path"
                    self.end("aborted")
            elif left <= max(self.stops_short, STEP):
                self.end("succeeded")
            else:
                way = zip(self.position, point, strict=True)
                self.position = tuple(a + (b - a) * STEP / left for a, b in way)


class DrivingFleet(MemoryFleet):
    """Each robot wants a site near it. `starts` are the positions of `r0`, `r1` and so on."""

    def __init__(self, starts, limit=2, sites=HALL, **network):
        super().__init__(np.zeros((len(starts), len(sites))), limit, **network)
        self.actions = tuple(Action(name, float(x), float(y)) for name, (x, y) in sites.items())
        self.chance = random.Random(network.get("seed", 0))
        self.robots = [ModelRobot(self, start) for start in starts]
        self.after_step = lambda: None
        self._viewer = Host(self, subscriptions=topics.TO_VIEWER)
        self._viewer.logic = FleetView(self.clock)
        self.join(self._viewer, STEP, self._step)

    def snapshot(self):
        return self._viewer.logic.snapshot()

    def start(self, **options):
        for robot in self.robots:
            self.start_agent(robot, **options)
        return self.add_coordinator()

    def start_agent(self, robot, *, navigate=True, frames=None, room=None, standoff=STANDOFF):
        name = self.names[self.robots.index(robot)]
        robot.host = self.add_agent(name, make=_nearness, awaits_pose=True)
        trip = WatchedTrip()
        if navigate:
            trip = NavigatedTrip(robot, name, lambda: self.chance.randbytes(8), 3.0)
        robot.pilot = Pilot(robot.host.logic, trip, self.clock, frames or FrameCheck(), standoff)
        robot.pilot.room = room
        robot.reads_topic = not navigate

    def goals(self):
        return [r.pilot.goal for r in self.robots if r.pilot and r.pilot.goal and not r.host.dead]

    def least_gap(self):
        pairs = itertools.combinations(self.goals(), 2)
        return min((math.dist(a.point, b.point) for a, b in pairs), default=math.inf)

    def arrive(self, *sites, seconds=120):
        def have_arrived():
            drives = [robot.drive for robot in self.robots]
            return [d and d.state == "arrived" and d.site for d in drives] == list(sites)

        self.run(seconds, until=have_arrived)
        assert have_arrived(), [robot.drive for robot in self.robots]
        self.run(1)

    def _step(self):
        for robot in self.robots:
            robot.move()
            if robot.host and not robot.host.dead:
                pose = (each + self.chance.gauss(0, robot.jitter) for each in robot.position)
                robot.host.logic.move_to(*pose, "map")
                robot.pilot.step()
                self.received(robot.host)
                self._publish(robot)
        self.after_step()

    def _publish(self, robot):
        pose = robot.pilot.goal and robot.pilot.goal.pose
        if [pose] != (robot.published[-1:] or [None]):
            robot.published.append(pose)
            if pose and robot.reads_topic:
                robot.mission(pose[:2])


def _nearness(agent, actions):
    distances = [math.dist((agent.x, agent.y), (site.x, site.y)) for site in actions]
    return MaxTable(np.exp(-np.array([distances]) / 10))
