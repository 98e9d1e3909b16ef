"""One run's records, rounds and replay, brought together."""

import dataclasses

from robust_selection.analysis.bags.message_index import MessageIndex, RunKey, RunRecords
from robust_selection.analysis.bags.recorded_models import ModelReader
from robust_selection.analysis.bags.replay import Replay, recorded_test, replay, without_replay
from robust_selection.analysis.bags.run_findings import ReplayCheck, RunAnalysis, Verification
from robust_selection.analysis.bags.service import Service
from robust_selection.analysis.bags.traffic import Traffic
from robust_selection.analysis.bags.transcript import Transcript, inferred_losses
from robust_selection.analysis.bags.verification import TOLD
from robust_selection.analysis.scene import Scene
from robust_selection.problem.entities import Action, Agent, same_actions
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.records import Run
from robust_selection.solvers.result import Progress, Result

_UNANNOUNCED = "the recording began late: it has this run's end, but not its start and round 1"


def analyze_run(
    messages: MessageIndex,
    model_reader: ModelReader,
    key: RunKey,
    number: int,
    last: Scene | None,
    *,
    replays: bool,
    explains: bool,
) -> RunAnalysis:
    """With `explains`, its scene also shows how the sites serve the robots."""
    records = messages.records(key)
    run, selection, outcome = records.run, records.selection, records.outcome
    losses = outcome.losses if outcome else ()
    replayed = Replay(ReplayCheck("gap", 1, _UNANNOUNCED), Verification(False, _UNANNOUNCED))
    traffic, scene = Traffic(), _scene(messages, key, records, last)
    if run:
        queries = messages.packets(key, topics.QUERY.leaf)
        if not outcome:
            losses = inferred_losses(run, queries, selection.excluded if selection else {})
        transcript = Transcript(run, records, losses, messages.packets(key))
        traffic = transcript.traffic
        models = model_reader.read(key, run, records, traffic)
        told = _broadcast(records, replayed) if explains else None
        if service := told and Service(scene, told):
            transcript.watchers.append(service.see)
        # A run with no outcome has its figures, or its best set so far, only from the replay.
        if replays or not outcome:
            test = recorded_test(run, outcome.independence if outcome else "", queries)
            replayed = replay(run, records, transcript, models, test)
        else:
            replayed = without_replay(records, transcript, models)
        if service and replayed.verification.holds:
            scene = service.scene(models.models)
    if messages.stamped_in_batches(key.fleet):
        traffic.clock = "senders"

    result = _broadcast(records, replayed)
    if result:  # also with the places of the set that replaced it after an attack
        result = dataclasses.replace(result, positions=result.located(scene.actions).positions)
    own_account = outcome.result if outcome else None
    steps = own_account or replayed.result
    excluded = {**(run.absent if run else {}), **{loss.agent: loss.reason for loss in losses}}
    algorithm = run.settings.get("algorithm") if run else None
    return RunAnalysis(
        number=number,
        fleet=key.fleet,
        run=key.run,
        started=records.first_time / 1e9,
        duration=_duration(records),
        reason=run.reason if run else None,
        algorithm=result.algorithm if result else str(algorithm) if algorithm else None,
        site=scene,
        result=result,
        failure=outcome.failure if outcome else None,
        excluded=result.excluded if result else excluded,
        losses=losses,
        steps=steps.steps if steps else (),
        progress=_progress(own_account, replayed),
        attack=records.attack,
        traffic=traffic,
        verification=replayed.verification,
        replay=replayed.finding,
        replayed=replayed.result.selected if replayed.result else None,
        warnings=_warnings(records),
        uptake=messages.uptake.take(key.fleet, key.run),
    )


def _progress(own_account: Result | None, replayed: Replay) -> tuple[Progress, ...]:
    """The coordinator thins out the rounds of a long run, and a sound replay fills them in."""
    if own_account is None:
        return replayed.progress
    is_sound = replayed.same_solver and replayed.finding.verdict == "matches"
    filling = replayed.progress if is_sound else ()
    by_round = {point.round: point for point in (*filling, *own_account.progress)}
    return tuple(point for _, point in sorted(by_round.items()))


def _duration(records: RunRecords) -> float:
    return max(0, records.last_time - records.first_time) / 1e9


def _broadcast(records: RunRecords, replayed: Replay) -> Result | None:
    """What the fleet was told, with the further figures of the outcome or else of the replay."""
    result = records.outcome.result if records.outcome else None
    if records.selection:
        shared = vars(records.selection).keys() & {each.name for each in dataclasses.fields(Result)}
        told = {name: getattr(records.selection, name) for name in shared}
        if result:
            told = {name: told[name] for name in TOLD}
            result = dataclasses.replace(result, **told)
        else:
            sets = replayed.result.evaluations if replayed.result else 0
            seconds = _duration(records)
            result = Result(**told, rounds=records.last_round, evaluations=sets, seconds=seconds)
    attack = records.attack.report if records.attack else None
    return result and dataclasses.replace(result, attack=attack)


def _scene(messages: MessageIndex, key: RunKey, records: RunRecords, last: Scene | None) -> Scene:
    grid, run = messages.grid(key.fleet, records.last_time), records.run
    if run is None:
        result = records.selection or (records.outcome.result if records.outcome else None)
        chosen, names = (result.selected, result.agent_values) if result else ((), {})
        placed = (
            (*records.selection.actions, *records.selection.installed_actions)
            if records.selection
            else ()
        )
        return Scene(
            placed or tuple(map(Action, chosen)), tuple(map(Agent, names)), grid, "unknown"
        )
    # Most runs of a fleet have the same actions, and can share one copy.
    actions = last.actions if last and same_actions(last.actions, run.actions) else run.actions
    agents = tuple(Agent(each.name, each.x, each.y, each.attributes) for each in run.agents)
    return Scene(actions, agents, grid, run.frame, _forbidden(run))


def _forbidden(run: Run) -> tuple[str, ...]:
    stored = run.constraint.get("forbidden")
    indices = {index for index in stored if type(index) is int} if type(stored) is list else ()
    return tuple(action.name for index, action in enumerate(run.actions) if index in indices)


def _warnings(records: RunRecords) -> tuple[str, ...]:
    found = []
    if records.selection and not records.outcome:
        found.append("the outcome is not recorded, so rounds, evaluations and time are worked out")
    if records.outcome and records.outcome.result and not records.selection:
        found.append("the broadcast is not recorded, so the coordinator's outcome stands in for it")
    if records.attack and not records.attack.final:
        found.append("the recording ends before the attack's final report")
    if records.attack and not records.attack.enforced:
        found.append("the attack was worked out from the broadcast, and no agent was stopped")
    return tuple(found)
