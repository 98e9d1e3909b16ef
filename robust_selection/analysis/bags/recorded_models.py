"""The models of a recorded run, from whichever run of the bag they were sent in."""

import contextlib
from dataclasses import dataclass, field

from robust_selection.analysis.bags.message_index import MessageIndex, RunKey, RunRecords
from robust_selection.analysis.bags.run_findings import ReplayCheck
from robust_selection.analysis.bags.traffic import Traffic
from robust_selection.problem.models import Model
from robust_selection.problem.text import listed
from robust_selection.protocol.wire.model_pieces import PIECES_PART, Download
from robust_selection.protocol.wire.packets import BadReply, QueryPacket
from robust_selection.protocol.wire.records import Run


@dataclass
class RunModels:
    """By agent. `fault` tells of those that the run had and the bag cannot give."""

    models: dict[str, Model] = field(default_factory=dict)
    fault: ReplayCheck | None = None


class ModelReader:
    """Keeps the last run's models, since the next run mostly has the same."""

    def __init__(self, messages: MessageIndex) -> None:
        self._messages = messages
        self._kept: dict[tuple[str, int], Model] = {}

    def read(self, key: RunKey, run: Run, records: RunRecords, traffic: Traffic) -> RunModels:
        """It also adds the run's messages about models to `traffic`."""
        self._count(key, run, traffic)
        offers = self._messages.offers(key)
        offered = {m.name: offers[m.instance].digest for m in run.agents if m.instance in offers}
        digests = (records.outcome.models or {}) if records.outcome else offered
        found, size = RunModels(), len(run.actions)
        altered, lacking = [], []
        for name, digest in digests.items():
            if name in traffic.agents:
                traffic.agents[name].model = digest
            try:
                model = self._kept.get((digest, size)) or self._assemble(digest, size, records)
            except BadReply:
                altered.append(name)
                continue
            if offered.get(name, digest) != digest:
                altered.append(name)
            elif model:
                found.models[name] = model
            else:
                lacking.append(name)
        self._kept = {(model.digest, size): model for model in found.models.values()} or self._kept
        # Without the outcome, nothing says that the coordinator had these either.
        if altered and records.outcome:
            detail = f"the model of {listed(altered)} is not the one that the coordinator received"
            found.fault = ReplayCheck("altered", None, detail)
        elif lacking:
            found.fault = ReplayCheck("gap", None, _gap(lacking, traffic))
        return found

    def _assemble(self, digest: str, size: int, records: RunRecords) -> Model | None:
        """None if some piece is missing. Raises `BadReply` if the only copies are unsound."""
        downloads: dict[str, Download] = {}
        fault = None
        with contextlib.closing(self._messages.pieces(digest, records.last_time)) as pieces:
            for offer, piece in pieces:
                if piece.instance not in downloads:
                    downloads[piece.instance] = Download(offer, piece.instance)
                download = downloads[piece.instance]
                try:
                    download.add(piece)
                except BadReply as error:
                    fault = str(error)
                download.unpack(size)
                if download.model:
                    return download.model
                fault = download.fault or fault
        if fault:
            raise BadReply(fault)
        return None

    def _count(self, key: RunKey, run: Run, traffic: Traffic) -> None:
        agent_of = {member.instance: traffic.agents[member.name] for member in run.agents}
        for _, size, packet in self._messages.model_packets(key):
            if isinstance(packet, QueryPacket):
                traffic.queries += 1
                traffic.query_bytes += size
            elif agent := agent_of.get(packet.instance):
                agent.replies += 1
                agent.bytes += size
                agent.model_bytes += size if packet.part == PIECES_PART else 0
            else:
                traffic.ignored += 1


def _gap(names: list[str], traffic: Traffic) -> str:
    if any(name in traffic.agents and traffic.agents[name].model_bytes for name in names):
        return f"the recording has a gap: it lacks some of the model of {listed(names)}"
    return (
        f"the recording began late, or has a gap: it lacks the model of {listed(names)}, "
        "which an agent sends only once"
    )
