"""A coordinator's scenario, kept up to date with live candidates and a live map."""

import hashlib
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.foreign_topic import ForeignTopic
from robust_selection.nodes.common.map_topic import MapTopic
from robust_selection.nodes.live_map import (
    grid_from,
    load_before_first_map,
    read_live_map,
)
from robust_selection.problem.cameras import site_name
from robust_selection.problem.entities import Action
from robust_selection.problem.errors import InputError
from robust_selection.protocol.coordinator.coordinator import Coordinator
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.operator_records import CANDIDATES, LAID_SITES, NamedPoint
from robust_selection.scenario.comparison import RobotSetups
from robust_selection.scenario.input_sizes import MAX_ACTIONS
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.problem import Problem


class LiveScenario:
    """Calls `on_change` on the executor's thread. A change that it refuses is undone."""

    def __init__(self, node: FleetNode, on_change: Callable[[], None]) -> None:
        self._node, self._on_change = node, on_change
        description = "The scenario file: actions, constraint and solver."
        self._path = node._declared.read("scenario", "", description)
        if not self._path:
            raise InputError("parameter scenario: a scenario file is needed")
        self._map = read_live_map(node._declared)
        self.scenario, lacks_map = load_before_first_map(self._path, live=bool(self._map))
        self.setups = RobotSetups(self.scenario, has_live_map=bool(self._map))
        self.setups.read_files()
        self.lack: str | None = None  # what it cannot select without
        self._candidates: tuple[Action, ...] | None = None
        self._adopted: tuple[NamedPoint, ...] = ()  # the candidates as the fleet keeps them
        self._laid: tuple[
            NamedPoint, ...
        ] = ()  # the fleet's laid sites, as the last loading had them
        self._remembered: Scenario | None = None  # the last whose sites were added to those
        self._coordinator: Coordinator  # from the first `follow_fleet`
        name, kind = node._in_fleet(topics.CANDIDATES.name), topics.CANDIDATES.ros_type
        ForeignTopic(node, "fleet", name, [kind], self._take_candidates)
        if self._map:
            maps = MapTopic(node, self._map.topic, self._take_map)
            self.lack = f"no usable map has come yet on {maps.topic}" if lacks_map else None
            # Laying sites on a large map takes seconds, in which the status must go on.
            self._loader = ThreadPoolExecutor(1)
            self._loading: Future[Scenario] | None = None
            node._every(HEARTBEAT_PERIOD, self._follow_map)

    def bases(self) -> dict[str, str]:
        """Checksums of the keys of the scenario that an operator's changes stand in for."""
        scenario, layout = self.scenario, self.scenario.action_layout
        sites = layout.options if layout else [(a.name, a.x, a.y) for a in scenario.actions]
        limits = [(p.options.get("limit"), p.options.get("limits")) for p in scenario.rules.parts]
        keys = {
            "limit": [each for each in limits if each != (None, None)],
            CANDIDATES: sites,
            LAID_SITES: sites,
        }
        return {k: hashlib.sha256(repr(each).encode()).hexdigest()[:8] for k, each in keys.items()}

    def follow_fleet(self, coordinator: Coordinator) -> None:
        """Take up the candidates that were stored or heard of, and share the sites laid here."""
        self._coordinator, operator = coordinator, coordinator.operator
        if (places := operator.changes.places(CANDIDATES)) is not self._adopted:
            self._adopted = places
            operator.refused.pop(CANDIDATES, None)
            try:
                self._change(self.scenario, self._actions_at(places) if places else None, self.lack)
            except InputError as error:
                operator.refused[CANDIDATES] = str(error)
        is_current = operator.changes.places(LAID_SITES) is self._laid and not self.lack
        if (
            self._map
            and coordinator.serving
            and is_current
            and self._remembered is not self.scenario
        ):
            self._remembered = self.scenario
            operator.changes.put_places(
                LAID_SITES, dict.fromkeys([*self._laid, *self._own_sites()])
            )
            self._laid = operator.changes.places(LAID_SITES)

    def problem(self, limit: float | None) -> Problem:
        try:
            scenario = self.scenario.with_limit(limit) if limit else self.scenario
        except InputError as error:
            raise InputError(f"parameter limit: {error}") from None
        return scenario.problem(self._candidates)

    def _take_candidates(self, message: Any) -> None:
        self._node._playback.check_topic(self._node._in_fleet(topics.CANDIDATES.name))
        self._check_frame(message, "the candidates are")
        if not 0 < len(message.poses) <= MAX_ACTIONS:
            raise Malformed(f"{len(message.poses)} candidates; expected 1 to {MAX_ACTIONS}")
        points = [(pose.position.x, pose.position.y) for pose in message.poses]
        if not all(math.isfinite(x) and math.isfinite(y) for x, y in points):
            raise Malformed("a candidate's position is not finite")
        turns = [pose.orientation for pose in message.poses]
        yaws = [
            math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
            for q in turns
        ]
        # Poses of which none is turned were sent as bare positions.
        is_turned = any(yaws) and all(map(math.isfinite, yaws))
        places = tuple(
            NamedPoint("", x, y, yaw if is_turned else None)
            for (x, y), yaw in zip(points, yaws, strict=True)
        )
        self._change(self.scenario, self._actions_at(places), self.lack)
        with self._node._monitor:
            operator = self._coordinator.operator
            operator.changes.put_places(CANDIDATES, places)
            operator.refused.pop(CANDIDATES, None)
            self._adopted = operator.changes.places(CANDIDATES)
            self._coordinator.acknowledge()

    def _actions_at(self, places: tuple[NamedPoint, ...]) -> tuple[Action, ...]:
        points = [(p.x, p.y) for p in places if p.x is not None and p.y is not None]
        yaws = [place.yaw for place in places if place.yaw is not None]
        return self.scenario.actions_at(points, yaws if len(yaws) == len(points) else None)

    def _own_sites(self) -> list[NamedPoint]:
        """Those that are laid on a real map."""
        actions = self.scenario.actions if self.scenario.action_layout and not self.lack else ()
        return list(dict.fromkeys(NamedPoint(site_name(a.name), a.x, a.y) for a in actions))

    def _take_map(self, message: Any) -> None:
        assert self._map is not None
        self._check_frame(message, "the map is")
        self._map.update(grid_from(message))

    def _follow_map(self) -> None:
        assert self._map is not None
        if self._loading and self._loading.done():
            loaded, self._loading = self._loading, None
            try:
                self._change(loaded.result(), self._candidates, None)
            except InputError as error:
                self._node._drop(self._map.topic, error)
            self.follow_fleet(self._coordinator)
        laid, grid = self._coordinator.operator.changes.places(LAID_SITES), self._map.newest
        if grid and not self._loading and (self._map.take_change() or laid is not self._laid):
            self._laid, self._remembered = laid, self.scenario
            earlier = [Action(each.name, each.x, each.y) for each in laid or self._own_sites()]
            self._loading = self._loader.submit(
                load_scenario, self._path, live_map=grid, earlier_sites=earlier
            )

    def _change(
        self, scenario: Scenario, candidates: tuple[Action, ...] | None, lack: str | None
    ) -> None:
        before = self.scenario, self._candidates, self.lack
        self.scenario, self._candidates, self.lack = scenario, candidates, lack
        try:
            self._on_change()
        except InputError:
            self.scenario, self._candidates, self.lack = before
            raise

    def _check_frame(self, message: Any, subject: str) -> None:
        frame, expected = message.header.frame_id, self.scenario.frame
        if frame.lstrip("/") != expected:
            raise Malformed(f"{subject} in the frame {frame!r:.100}, not {expected!r}")
