"""The topics `best_site` and `site_goal`, and the node's side of driving to the latter."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from geometry_msgs.msg import PoseStamped
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy, QoSProfile

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.inbox import is_running
from robust_selection.nodes.common.publisher import Publisher
from robust_selection.nodes.robot.localisation import Frames, Localisation
from robust_selection.nodes.robot.nav2 import Nav2
from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.reachable import drivable
from robust_selection.protocol.agent.agent import FleetAgent
from robust_selection.protocol.driving.pilot import STANDOFF, Pilot
from robust_selection.protocol.driving.places import StandingRoom
from robust_selection.protocol.driving.trips import Leg, NavigatedTrip, WatchedTrip
from robust_selection.protocol.wire.drive_records import MOST_STANDOFF, GoalPose

_STEP_SECONDS = 0.2
_MAP_SECONDS = 5.0  # between two looks at a map that keeps changing


class PlaceTopic:
    """A latched pose in the robot's own namespace and frame."""

    def __init__(self, node: FleetNode, name: str, frames: Frames) -> None:
        self._node, self._frames = node, frames
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.publisher = Publisher(node, PoseStamped, name, latched)
        self._place: GoalPose | None = None
        self._is_unheard = False

    def show(self, place: GoalPose | None) -> None:
        """Only a change is published, since each goal interrupts what Nav2 is doing."""
        if (place and place.pose) != (self._place and self._place.pose):
            self._place = place
            self._publish()

    def offer_again(self) -> None:
        """An ordinary subscriber gets nothing that was latched before it came."""
        if self._is_unheard and self.publisher.has_volatile_subscriber():
            self._publish()

    def _publish(self) -> None:
        self._is_unheard = self._place is not None and not self.publisher.has_volatile_subscriber()
        if self._place is None:
            self.publisher.withdraw()
            return
        message = self._frames.for_robot(self._place)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self.publisher.publish(message)


class SiteGoal:
    """Starts a `Pilot` once the robot has a use for a goal: `navigate`, or a first subscriber.

    Until then it reserves no place, and a fleet of sensors pays nothing for goals.
    """

    def __init__(
        self,
        node: FleetNode,
        logic: FleetAgent,
        localisation: Localisation,
        newest_map: Callable[[], OccupancyGrid | None],
        keepout: OccupancyGrid | None,
    ) -> None:
        read, frames = node._declared.read, localisation.frames
        action = read("navigate", "", "Drive to the goal through this NavigateToPose action.")
        standoff = read("standoff", STANDOFF, "Metres between two robots' goals.", least=0)
        self._radius = read("robot_radius", 0.22, "Metres from its goal to a wall.", least=0)
        idle_time = read("idle_time", 3.0, "Seconds without work until it sets off.", least=0)
        if standoff > MOST_STANDOFF:
            raise InputError(f"parameter standoff: expected at most {MOST_STANDOFF:g} m")
        self._node, self._logic, self._localisation = node, logic, localisation
        self._newest_map, self._keepout = newest_map, keepout
        trip: NavigatedTrip | WatchedTrip = WatchedTrip()
        if action:
            nav2 = Nav2(node, action, frames)
            trip = NavigatedTrip(nav2, logic.agent.name, lambda: os.urandom(8), idle_time)
        self._pilot = Pilot(logic, trip, time.monotonic, localisation.check, standoff)
        self._topic: PlaceTopic | None = None
        try:
            self._topic = PlaceTopic(node, "site_goal", frames)
        except rclpy_implementation.RCLError:
            node._warn("it may not publish site_goal; under SROS 2, make its permissions again")
        self._is_started = False
        self._surveyor = ThreadPoolExecutor(1)
        self._survey: Future[StandingRoom] | None = None
        self._surveyed: OccupancyGrid | None = None
        self._next_survey = 0.0
        self._logged: object = None
        if action:
            self._start()

    def beat(self) -> None:
        if self._topic:
            self._topic.offer_again()
            if not self._is_started and self._topic.publisher.has_subscriber():
                self._start()

    def stop(self) -> None:
        """Cancels the goal of an agent that is leaving."""
        if self._is_started and is_running(self._node.context):
            self._pilot.step()

    def _start(self) -> None:
        self._is_started = True
        self._node._every(_STEP_SECONDS, self._step)

    def _step(self) -> None:
        pilot = self._pilot
        self._follow_map()
        with self._node._monitor:
            pilot.near = self._localisation.near
            pilot.step()
            drive = self._logic.drive
        if self._topic:
            self._topic.show(pilot.goal)
        if drive and (drive.summary, drive.warning) != self._logged:
            self._logged = drive.summary, drive.warning
            more = f"; {drive.warning}" if drive.warning not in ("", drive.detail) else ""
            (self._node._warn if drive.warning else self._node._inform)(drive.summary + more)

    def _follow_map(self) -> None:
        """The work is done on another thread, since a large map would hold up the heartbeats."""
        pilot, survey, grid, now = self._pilot, self._survey, self._newest_map(), time.monotonic()
        if survey and survey.done():
            self._survey = pilot.lacks_room = None
            if error := survey.exception():
                why = f"reading its map raised {describe_exception(error)}"
                pilot.lacks_room = Leg("unable", why, True)
            else:
                pilot.room = survey.result()
        elif not survey and grid and grid is not self._surveyed and now >= self._next_survey:
            self._surveyed, self._next_survey = grid, now + _MAP_SECONDS
            self._survey = self._surveyor.submit(
                lambda: StandingRoom(drivable(grid, self._keepout), self._radius)
            )
            if not (pilot.room or pilot.lacks_room):
                pilot.lacks_room = Leg("waiting", "it is reading its map")
