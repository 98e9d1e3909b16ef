"""A robot's goal: which site, which place at it, and from where the fleet plans for the robot.

The goal is at the best site that the robot can reach, once the coordinator has reserved the place
(`reservations`). A trip takes the robot there (`trips`).

The fleet plans for a robot where its work has taken it. So that position ignores jitter, and stays
behind while the robot goes to its own goal and stands there. Otherwise each drive would change the
set, and so the goal.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from robust_selection.problem.cameras import yaw_of
from robust_selection.problem.entities import Action, Point, level_of, point_of
from robust_selection.protocol.agent.agent import FleetAgent
from robust_selection.protocol.driving.frame_check import FrameCheck
from robust_selection.protocol.driving.places import StandingRoom, places_beside
from robust_selection.protocol.driving.reservations import others_goals
from robust_selection.protocol.driving.trips import (
    NEAR,
    Backoff,
    Leg,
    NavigatedTrip,
    SteadyPoint,
    WatchedTrip,
)
from robust_selection.protocol.wire.drive_records import Drive, GoalPose, may_meet

STANDOFF = 0.8
_LONGEST_TEXT = 150  # keeps a heartbeat within one network packet
_GRANT_SECONDS = 10.0
_NEXT_RUN_SECONDS = 3.0  # until a coordinator that will select again has begun


class Pilot:
    """The owner calls `step` a few times a second, with the agent's lock held, and reads `goal`."""

    def __init__(
        self,
        agent: FleetAgent,
        trip: NavigatedTrip | WatchedTrip,
        clock: Callable[[], float],
        frames: FrameCheck,
        standoff: float = STANDOFF,
    ) -> None:
        self.goal: GoalPose | None = None
        self.room: StandingRoom | None = None  # None for a robot without a map
        self.lacks_room: Leg | None = None  # why one with a map has none
        self.near = NEAR  # how far its pose may be from a place where it stands
        self._agent, self._trip, self._clock = agent, trip, clock
        self._frames, self._standoff = frames, standoff
        self._site: Action | None = None
        self._wanted: GoalPose | None = None
        self._wanted_since = 0.0
        self._claims = (f"{agent.instance[-8:]}{number}" for number in itertools.count())
        self._planned = SteadyPoint()
        self._has_arrived = False
        self._outdated_since = math.inf
        self._given_up: dict[Point, str] = {}
        self._passed_over: list[str] = []  # why it does not go to each better site
        self._retries, self._retry_at = Backoff(15, 600), math.inf
        self._requested_run: str | None = None
        self._basis: object = None  # all that the last choice rested on

    def step(self) -> None:
        agent, now = self._agent, self._clock()
        self._forget_failures(now)
        without = self._why_no_goal()
        if without:
            self._head_for(None, None)
            self._passed_over, self._basis = [], None
        else:
            self._reconsider(now)
        leg = self._trip.step(self.goal, agent.position, now, self.near)
        self._has_arrived = leg.state == "arrived"
        if leg.state == "unable" and self._site:
            self._given_up[_point(self._site)] = leg.detail
            self._head_for(None, None)
            self._reconsider(now)
        elif self.goal and not self._passed_over and self._has_arrived:
            self._retries.count = 0
        is_held = self._trip.is_on_errand and self._planned.point
        if not is_held and self._planned.follow(agent.position, now, self.near):
            self._given_up = {}
        if self._planned.point:
            agent.plan_at(*self._planned.point)
        is_current = self.goal and leg.state != "unable"
        self._report(without or (leg if is_current else self._why_none_yet(now)))

    def _why_no_goal(self) -> Leg | None:
        agent = self._agent
        if not agent.is_in_service:
            return Leg("waiting", "it is out of the fleet")
        if doubt := self._frames.doubt(agent.selection):
            return Leg("unable", f"its goal is withheld: {doubt}", True)
        return Leg("waiting", "it has no site yet") if agent.assignment is None else self.lacks_room

    def _why_none_yet(self, now: float) -> Leg:
        if self._wanted:
            is_late = now - self._wanted_since > _GRANT_SECONDS
            return Leg("waiting", "the coordinator has not yet reserved its place", is_late)
        if self._passed_over:
            return Leg("unable", self._passed_over[0])
        why = "no site in the set serves it" if self._basis else "it has no site yet"
        return Leg("waiting", why)

    def _forget_failures(self, now: float) -> None:
        """A robot leaves a site to try a better one only if asked, or taken away by its work."""
        run = self._agent.answerer.announced
        is_asked = bool(run and run.rebuild and run.run != self._requested_run)
        if run and is_asked:
            self._requested_run = run.run
        if self.goal or self._wanted or not self._given_up:
            self._retry_at = math.inf
        elif self._retry_at == math.inf:
            self._retry_at = now + self._retries.next_pause()
        if is_asked or now >= self._retry_at or not self._agent.is_in_service:
            self._given_up = {}

    def _reconsider(self, now: float) -> None:
        agent, assignment = self._agent, self._agent.assignment
        assert assignment is not None
        sound = agent.sound_sites()
        if self._site and not any(_point(site) == _point(self._site) for site in sound):
            self._head_for(None, None)
        is_ranked = assignment.selection is agent.selection
        if assignment.ranking is None or not is_ranked or self._awaits_next_set(sound, now):
            self._basis = None
            return
        ranking = [site for site in assignment.ranking if site in sound]
        leader = agent.coordinator
        granted = leader.goals if leader and leader.leading and leader.goals else {}
        basis = assignment, sound, granted, self.room, [*self._given_up], self._has_arrived
        if basis != self._basis:
            self._basis = basis
            self._choose(ranking, granted)
        # A coordinator that keeps no reservations grants nothing.
        is_free_for_all = leader and leader.goals is None
        if self._wanted and (is_free_for_all or self._wanted in granted.get(agent.agent.name, ())):
            self.goal, self._wanted = self._wanted, None

    def _awaits_next_set(self, sound: set[Action], now: float) -> bool:
        """A set that was chosen without the robot, or has lost a site, is about to be replaced."""
        held, leader = self._agent.selection, self._agent.coordinator
        assert held is not None
        is_whole = sound.issuperset((*held.actions, *held.installed_actions))
        if self._site or (is_whole and self._agent.agent.name in held.agent_values):
            self._outdated_since = math.inf
            return False
        self._outdated_since = min(self._outdated_since, now)
        is_selecting = leader is not None and leader.state == "selecting"
        return is_selecting or now - self._outdated_since < _NEXT_RUN_SECONDS

    def _choose(self, ranking: list[Action], granted: dict[str, tuple[GoalPose, ...]]) -> None:
        name, self._passed_over = self._agent.agent.name, []
        taken = others_goals(granted, name)
        if self.goal and any(map(self.goal.crowds, taken)):
            self.goal = None  # two coordinators granted the place, and the other's grant stands
        for site in ranking:
            if point_of(site):
                place = self._place_at(site, taken, granted.get(name, ()))
                if isinstance(place, GoalPose):
                    self._head_for(site, place)
                    return
                self._passed_over.append(f"it cannot reach {site.name}: {place}")
        self._head_for(None, None)

    def _place_at(
        self, site: Action, taken: list[GoalPose], own: tuple[GoalPose, ...]
    ) -> GoalPose | str:
        """Or why there is none."""
        point, room, me = _point(site), self.room, self._agent.agent
        robot = point_of(me)
        if point in self._given_up:
            return self._given_up[point]
        level, own_level = level_of(site), level_of(me)
        if not may_meet(level, own_level):
            return "it is on another level"

        def is_open(place: GoalPose) -> bool:
            # On a live map, the robot itself may show as an obstacle where it stands.
            is_proven = self._has_arrived and self.goal and place.point == self.goal.point
            is_on_floor = is_proven or not room or room.reaches(robot, np.array([place.point]))[0]
            return bool(is_on_floor) and not any(map(place.crowds, taken))

        centre = GoalPose(*point, yaw_of(site), self._standoff, level or own_level)
        if is_open(centre):
            return centre
        for place in filter(None, (self.goal, self._wanted, *own)):
            if _faces(place, point) and is_open(place):
                return dataclasses.replace(place, standoff=self._standoff)
        if room and (why := room.why_out_of_reach(robot, point)):
            return why
        return next(places_beside(centre, robot, taken, room), "there is no free place beside it")

    def _head_for(self, site: Action | None, place: GoalPose | None) -> None:
        """A goal at the same site serves on until a better place there is granted."""
        if not (site and self._site and _point(site) == _point(self._site)):
            self.goal = None
        self._site = site
        if place is None or (self.goal and place.pose == self.goal.pose):
            self._wanted = None
        elif not (self._wanted and place.pose == self._wanted.pose):
            self._wanted = dataclasses.replace(place, claim=next(self._claims))
            self._wanted_since = self._clock()

    def _report(self, leg: Leg) -> None:
        agent, last = self._agent, self._agent.drive
        warning = leg.detail if leg.is_fault else next(iter(self._passed_over), "")
        x, y = agent.position or (None, None)
        site = self._site.name[:_LONGEST_TEXT] if self._site else None
        texts = leg.detail[:_LONGEST_TEXT], warning[:_LONGEST_TEXT]
        agent.drive = Drive(leg.state, site, *texts, self.goal, self._wanted, x, y)
        if last is None or dataclasses.replace(last, x=x, y=y) != agent.drive:
            agent.beat()


def _point(site: Action) -> Point:
    """A site keeps its goal when it only changes its name."""
    return site.x or 0.0, site.y or 0.0


def _faces(place: GoalPose, site: Point) -> bool:
    """Whether it is a place that was found beside this site."""
    return place.point != site and place.yaw == math.atan2(site[1] - place.y, site[0] - place.x)
