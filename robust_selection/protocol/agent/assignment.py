"""What a set means for one robot: when it can act on it, and which site it values most.

A robot acts only once its objective exists for the set's sites. One that had no part in the run
builds it from the run's record, which is latched and otherwise comes in pages.
"""

import math
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Action, Agent
from robust_selection.protocol.agent.answering import Answerer
from robust_selection.protocol.agent.evaluation import Job, RunContext
from robust_selection.protocol.wire.records import Selection, Status, split_run
from robust_selection.solvers.team import Query


@dataclass(frozen=True)
class Assignment:
    selection: Selection
    best: Action | None  # of the chosen and installed sites; None until the objective has told
    ranking: tuple[Action, ...] | None  # those of any worth to it, the best first; None until then


class Assigner:
    def __init__(self, answerer: Answerer) -> None:
        self.assignment: Assignment | None = None
        self.failure: str | None = None  # why the objective could not rank the set's sites
        self.waiting: Job | None = None
        self.working: Job | None = None
        self._answerer = answerer
        self._selection: Selection | None = None  # for which a job has been made
        self._working_for: Selection | None = None
        self._ranking: list[Action] | None = None
        self._worthless: set[Action] = set()
        self._failed: set[str] = set()
        self._name = ""

    def withdraw(self) -> None:
        self.assignment = self.failure = self.waiting = self._selection = self._ranking = None

    def update(
        self, selection: Selection, agent: Agent, failed: set[str], leader: Status | None
    ) -> None:
        self._name = agent.name
        if failed != self._failed:
            self._failed = failed
            if self.assignment:
                self._assign(self.assignment.selection)
        if selection is self._selection:
            return
        sites = {*selection.actions, *selection.installed_actions}
        context = self._answerer.context(selection.run) or self._borrow(selection, agent, sites)
        if context is None:
            # Only its own coordinator has the record, and asking another would hold up that one's.
            if leader and leader.instance == split_run(selection.run)[0]:
                self._answerer.want_run(selection.run)
            return
        self._selection, self.waiting, self.failure = selection, None, context.failure
        if set(self._ranking or ()) != sites:
            self._ranking = [] if context.failure else None
        if context.objective is not None or context.failure:
            self._assign(selection)
        if not context.failure:
            names = {site.name for site in sites}
            places = [at for at, action in enumerate(context.actions) if action.name in names]
            self.waiting = Job(context, [Query((), np.array(places, np.intp))])

    def take_job(self) -> Job:
        assert self.waiting is not None
        self.working, self.waiting, self._working_for = self.waiting, None, self._selection
        return self.working

    def finish(self, job: Job) -> None:
        self.working = None
        if self._selection is not None and self._selection is self._working_for:
            self._ranking, self.failure = _ranking(job), job.failure
            self._worthless = _worthless(job)
            self._assign(self._selection)
            if job.failure:
                self._answerer.give_up(job.context, job.failure)

    def _assign(self, selection: Selection) -> None:
        ranked, last = self._ranking, self.assignment and self.assignment.best
        if selection.assignment and ranked != []:
            # Under a capacity it has one site, or none. A next best could be full.
            sites, own = (*selection.actions, *selection.installed_actions), selection.assignment
            ranked = [site for site in sites if site.name == own.get(self._name)]
        # While a new set is being ranked, a best site that is in it stays the best.
        kept = [site for site in (*selection.actions, *selection.installed_actions) if site == last]
        sound = [s for s in (kept if ranked is None else ranked) if s.name not in self._failed]
        ranking = None if ranked is None else tuple(s for s in sound if s not in self._worthless)
        self.assignment = Assignment(selection, next(iter(sound), None), ranking)

    def _borrow(self, selection: Selection, agent: Agent, sites: set[Action]) -> RunContext | None:
        run = self._answerer.announced
        if run and sites <= set(run.actions):
            return self._answerer.context(run.run) or self._answerer.spare_context(run, agent)
        return None


def _worthless(job: Job) -> set[Action]:
    """Where lower is better, any site is better than none."""
    if job.values is None or job.context.sense != "max":
        return set()
    indices = job.queries[0].candidates[job.values[1:] <= job.values[0]]
    return {job.context.actions[index] for index in indices}


def _ranking(job: Job) -> list[Action]:
    """The best site first, and of equally good ones the nearest."""
    if job.values is None:
        return []
    robot, sign = job.context.agent, -1 if job.context.sense == "max" else 1

    def distance(site: Action) -> float:
        if robot.x is None or robot.y is None or site.x is None or site.y is None:
            return 0.0
        return math.dist((robot.x, robot.y), (site.x, site.y))

    sites = (job.context.actions[index] for index in job.queries[0].candidates)
    worth = dict(zip(sites, job.values[1:].tolist(), strict=True))
    return sorted(worth, key=lambda site: (sign * worth[site], distance(site)))
