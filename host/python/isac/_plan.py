"""The plan that a device runs."""

from collections.abc import Callable
from dataclasses import dataclass

from . import _native
from ._arguments import Path, path_of
from ._errors import bad_value
from ._report import Report, Reported
from ._results import Complexes, Floats, build
from ._score import Criteria


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Reported):
    """What a device needs to transmit and to estimate: the content of a plan file.

    Get one from `Design.plan`, `Plan.load` or `Plan.from_bytes`. Its figures are as a device decodes them.

    Attributes:
        plan_id: The checksum by which a device names it.
        format_version: The oldest plan format that holds it.
        partition: A letter for each element: T transmits, R receives and - is off.
        beamformer: W in √W, elements × streams, with the users' streams first.
        objective_deg2: The weighted sum of the angles' Bayesian Cramér-Rao bounds (BCRB), at the prior mean.
        root_bcrb_deg: Each angle's bound there as a deviation: the azimuths, then any elevations.
        criteria: The bound in all three forms. For an RCS of zero mean, only the averaged ones say anything.
        capacities: The least elements, scatterers, streams and plan_bytes that firmware needs for it.
        sinr_db, required_sinr_db: Each user's signal-to-interference-plus-noise ratio, and its need.
        power_w, power_budget_w, noise_w: What the array sends, what it may send, and a receiver's noise.
        streams, snapshots: The rows and the columns of a frame's symbols.
        angles_deg, angle_std_deg, elevations_deg, elevation_std_deg: The targets' prior.
        positions_wavelengths: Elements × [right, up, forward].
        report: Its tables.
    """

    plan_id: int
    format_version: int
    partition: str
    beamformer: Complexes
    objective_deg2: float
    root_bcrb_deg: Floats
    criteria: Criteria
    capacities: dict[str, int]
    sinr_db: Floats
    required_sinr_db: Floats
    power_w: float
    power_budget_w: float
    noise_w: float
    streams: int
    snapshots: int
    angles_deg: Floats
    angle_std_deg: Floats
    elevations_deg: Floats | None
    elevation_std_deg: Floats | None
    positions_wavelengths: Floats
    _native: _native.Plan

    @staticmethod
    def load(path: Path) -> "Plan":
        """Reads a plan file of this or any earlier release."""
        return wrap(_native.Plan.load(path_of(path)))

    @staticmethod
    def from_bytes(data: bytes | bytearray | memoryview) -> "Plan":
        """Reads a plan file's bytes."""
        if not isinstance(data, (bytes, bytearray, memoryview)):
            raise bad_value("data", f"give bytes, not {type(data).__name__}; Plan.load reads a file")
        return wrap(_native.Plan.decode(bytes(data)))

    def to_bytes(self) -> bytes:
        """The bytes that firmware decodes."""
        return self._native.encode()

    def save(self, path: Path) -> None:
        """Writes the plan file, whole or not at all, and never over a scenario or data that have been read."""
        self._native.save(path_of(path))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.to_bytes() == other.to_bytes()

    def __hash__(self) -> int:
        return self.plan_id

    def __reduce__(self) -> tuple[Callable[[bytes], "Plan"], tuple[bytes]]:
        return Plan.from_bytes, (self.to_bytes(),)


def wrap(native: _native.Plan) -> Plan:
    values, report = native.contents()
    return build(Plan, values, report=Report(report), _native=native)
