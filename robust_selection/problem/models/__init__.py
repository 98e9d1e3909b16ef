"""An agent's objective as data, which it can send once instead of answering queries."""

from robust_selection.problem.models.base import MAX_FLEET_ENTRIES, Model
from robust_selection.problem.models.fleet import FleetModel
from robust_selection.problem.models.packing import MAX_BYTES, unpacked
from robust_selection.problem.models.table import MaxModel, MinModel, SumModel
from robust_selection.problem.models.targets import CoverageModel, DetectionModel

__all__ = [
    "MAX_BYTES",
    "MAX_FLEET_ENTRIES",
    "CoverageModel",
    "DetectionModel",
    "FleetModel",
    "MaxModel",
    "MinModel",
    "Model",
    "SumModel",
    "model_from_bytes",
]

_KINDS: dict[int, type[Model]] = {
    kind.code: kind for kind in (MaxModel, SumModel, MinModel, CoverageModel, DetectionModel)
}


def model_from_bytes(data: bytes, size: int) -> Model:
    """The reverse of `to_bytes`, for `size` actions. Any other `data` raises `InputError`."""
    kind, reader = unpacked(data, size, _KINDS)
    model = kind.read(reader, size)
    reader.finish()
    return model
