"""One scenario under the planner: each public method answers one kind of request."""

import math
import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from robust_selection.analysis import wording
from robust_selection.analysis.report.page import write_result_report
from robust_selection.analysis.scenario_scene import Built, scene_of
from robust_selection.analysis.scene import Scene
from robust_selection.api.scenarios import even_limits, solve_scenario, sweep_scenario
from robust_selection.planner import views
from robust_selection.planner.draft import GUESSED_WIDTH, Draft
from robust_selection.planner.edits import EDITS, goal_of
from robust_selection.planner.rewriting import data_of, rewritten
from robust_selection.planner.scenario_data import Keys, ScenarioData
from robust_selection.planner.sent import Sent
from robust_selection.planner.shapes import Layers
from robust_selection.problem.activity import current_activity
from robust_selection.problem.errors import InputError, SelectionFailed
from robust_selection.protocol.coordinator.runner import progress_text
from robust_selection.scenario.files.documents import parse_yaml
from robust_selection.scenario.load import scenario_from
from robust_selection.scenario.model import Scenario
from robust_selection.solvers.curve import SweepPoint
from robust_selection.solvers.local_team import LocalTeam
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import check_settings

SitesWriter = Callable[[Path, Scenario, Result], None]
_CURVE_POINTS = 12


class Workbench:
    """Only `progress` and `stop` may be called while another method is at work."""

    def __init__(self, draft: Draft, write_sites: SitesWriter) -> None:
        self.draft = draft
        self._write_sites = write_sites
        self._layers = Layers()
        self._spare_areas: dict[str, Keys] = {}
        self._progress = ""
        self._at_work: LocalTeam | None = None
        self._is_stopped = False
        self._load(draft.text)

    def _load(self, text: str) -> None:
        """Nothing changes if the loader refuses the text."""
        document = parse_yaml(text, str(self.draft.path))
        self.scenario = scenario_from(document, self.draft.path)
        self._keys: Keys = document.data
        self._built = Built(self.scenario)
        self._judging: tuple[Scenario, LocalTeam] | None = None
        self._solved: Result | None = None

    def state(self, sent: Sent) -> Keys:
        draft, solved, grid = self.draft, self._solved, self.scenario.grid
        return views.scenario_view(self.scenario, self._keys) | {
            "file": draft.path.name,
            "folder": str(draft.path.parent),
            "isSaved": draft.is_saved,
            "isChanged": draft.is_changed,
            "canUndo": bool(draft.earlier),
            "canRedo": bool(draft.later),
            "needsScale": self._needs_scale,
            # The page asks for the ground again when this changes.
            "ground": repr([grid and grid.fingerprint, *map(self._keys.get, ("keepout", "lanes"))]),
            "solved": solved and self._shown(solved),
        }

    def ground(self, sent: Sent) -> Keys:
        of = self.scenario
        return self._layers.ground(
            Scene(of.actions, of.agents, of.grid, of.frame, keepout=of.keepout, lanes=of.lanes)
        )

    def edit(self, sent: Sent) -> Keys:
        text, remarks = self._edited(sent)
        if text != self.draft.text:
            try:
                self._load(text)
            except InputError as error:  # whose line is in a text that nobody will see
                place = rf"^{re.escape(str(self.draft.path))}:\d+: "
                raise InputError(re.sub(place, "", str(error))) from None
            self.draft.change(text)
        return self.state(sent) | {"remarks": remarks}

    def _edited(self, sent: Sent) -> tuple[str, list[str]]:
        text, source = self.draft.text, str(self.draft.path)
        data = ScenarioData(data_of(text, source), self.scenario, self._spare_areas)
        EDITS[sent.choice("edit", EDITS)](data, sent)
        return rewritten(text, data.keys, source), data.remarks

    def step(self, sent: Sent) -> Keys:
        """Undo, or with `forward` redo."""
        if texts := self.draft.later if sent.flag("forward") else self.draft.earlier:
            self._load(texts[-1])
            self.draft.step(texts)
        return self.state(sent)

    def save(self, sent: Sent) -> Keys:
        self._check_scale()
        self.draft.save(as_copy=sent.flag("copy"))
        return self.state(sent)

    def reread(self, sent: Sent) -> Keys:
        on_disk = Draft(self.draft.path)
        self._load(on_disk.text)
        self.draft.take_over(on_disk)
        return self.state(sent)

    def solve(self, sent: Sent) -> Keys:
        def show(progress: Progress) -> None:
            self._progress = progress_text(progress)

        scenario = self._ready()
        scenario.check_limited(scenario.settings.target)
        self._solved = solve_scenario(scenario, show, team=self._stoppable_team())
        return self._shown(self._solved)

    def judge(self, sent: Sent) -> Keys:
        return self._shown(self._judged(sent))

    def sweep(self, sent: Sent) -> Keys:
        def show(point: SweepPoint) -> None:
            place = f"point {limits.index(point.limit) + 1} of {len(limits)}"
            self._progress = f"{place}: value {wording.number(point.value)}"

        scenario, limits = self._ready(), self._curve_limits()
        if goal_of(self._keys)[0] not in ("count", "budget"):  # as picking a point would leave it
            text, _ = self._edited(Sent({"edit": "set_goal", "goal": "count", "value": 1}))
            scenario = scenario_from(parse_yaml(text, str(self.draft.path)), self.draft.path)
        found = sweep_scenario(scenario, limits, None, show, team=self._stoppable_team())
        if not found.points:
            raise SelectionFailed("Stopped before the first point of the curve.")
        return views.sweep_view(found, scenario)

    def download(self, sent: Sent) -> Keys:
        """Of the `sites` that are given, or else of the solver's plan."""
        kind = sent.choice("kind", ("sites.csv", "sites.geojson", "report.html"))
        result = self._solved if self._solved and not sent.has("sites") else self._judged(sent)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, kind)
            if kind == "report.html":
                drawn = result if self.scenario.asks_for_attack else replace(result, attack=None)
                write_result_report(file, scene_of(self.scenario, drawn), drawn)
            else:
                self._write_sites(file, self.scenario, result)
            return {"name": f"{self.draft.path.stem}_{kind}", "text": file.read_bytes().decode()}

    def progress(self, sent: Sent) -> Keys:
        return {"text": current_activity() or self._progress}

    def stop(self, sent: Sent) -> Keys:
        self._is_stopped = True
        if self._at_work:
            self._at_work.interrupt()
        return {}

    def _stoppable_team(self) -> LocalTeam:
        self._is_stopped, self._progress = False, "working out what each site serves"
        self._at_work = team = self.scenario.team()
        if self._is_stopped:
            team.interrupt()
        return team

    def _judged(self, sent: Sent) -> Result:
        scenario = self._ready()
        index_of = {action.name: index for index, action in enumerate(scenario.actions)}
        given = [index_of[name] for name in sent.choices("sites", index_of)]
        # Both are kept, so that a drag costs only the evaluation. To replan would change the team.
        if not self._judging:
            attack, settings = scenario.attack, replace(scenario.settings, models=False)
            scenario = replace(scenario, attack=replace(attack, replan=False), settings=settings)
            self._judging = scenario, scenario.team()
        return solve_scenario(self._judging[0], given=given, team=self._judging[1])

    def _shown(self, result: Result) -> Keys:
        result = replace(result, attack=None)
        scene = scene_of(self.scenario, result, self._built)
        return views.result_view(result, scene) | self._layers.plan(scene, result)

    def _curve_limits(self) -> tuple[float, ...]:
        """Up to half as much again as the plan has now."""
        goal, figure = goal_of(self._keys)
        if goal == "budget":
            return tuple(sorted({figure, *even_limits(1.5 * figure, _CURVE_POINTS)}))
        count = figure if goal == "count" else len(self._solved.selected) if self._solved else 0
        most = min(max(_CURVE_POINTS, math.ceil(1.5 * count)), len(self.scenario.actions))
        step = math.ceil(most / _CURVE_POINTS)
        return tuple(sorted({*range(step, most + 1, step), min(count, most) or step}))

    @property
    def _needs_scale(self) -> bool:
        plan = self._keys.get("map")
        return isinstance(plan, dict) and plan.get("width") == GUESSED_WIDTH

    def _check_scale(self) -> None:
        if self._needs_scale:
            raise InputError("Give the picture its scale first: mark a length that you know.")

    def _ready(self) -> Scenario:
        self._check_scale()
        if not self.scenario.agents:
            raise InputError("Place at least one robot first.")
        check_settings(self.scenario.settings)
        return self.scenario
