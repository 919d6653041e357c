"""From frames of snapshots to angles."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from . import _native
from ._arguments import Samples, axis_names, samples, settings
from ._design import Design, native_plan
from ._device import Device, native_device
from ._errors import warn
from ._plan import Plan
from ._results import Complexes, Flags, Floats, Integers, Names, build
from ._running import Progress, watching

Search: TypeAlias = Literal["global", "local"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """What frames say about the targets. Every array has the frames on its first axis.

    Attributes:
        frame: Each frame's number in the recording.
        angles_deg: The most probable azimuths (the maximum a posteriori), or an extended target's centre and spread.
        angle_std_deg, mean_angles_deg: Their deviations, and their posterior mean, which has the lower error.
        elevations_deg, elevation_std_deg, mean_elevations_deg: The same of the elevations, if those are estimated.
        other_peak_deg, other_peak_elevations_deg: An ambiguous frame's second peak. It is NaN for the other
            frames, and None if no frame is ambiguous.
        rcs: Each scatterer's complex radar cross section.
        trusted: The search converged, and nothing warns.
        converged, status: How the search ended: converged, budget-spent, stalled, no-data or invalid-samples.
        warnings: For each frame, any of ambiguous, misfit, unexplained, no-target, unresolved, endfire, saturated.
        misfit_db, unexplained_db: How far the residual, and the energy that no symbol explains, are over what is
            expected. They are NaN where a frame cannot show that.
        cost, evaluations: The negative log-posterior less a constant of the frame, and the search's work.
    """

    frame: Integers = field(repr=False)
    angles_deg: Floats
    angle_std_deg: Floats
    mean_angles_deg: Floats = field(repr=False)
    elevations_deg: Floats | None
    elevation_std_deg: Floats | None
    mean_elevations_deg: Floats | None = field(repr=False)
    other_peak_deg: Floats | None = field(repr=False)
    other_peak_elevations_deg: Floats | None = field(repr=False)
    rcs: Complexes = field(repr=False)
    trusted: Flags
    converged: Flags = field(repr=False)
    status: Names = field(repr=False)
    warnings: list[tuple[str, ...]] = field(repr=False)
    misfit_db: Floats = field(repr=False)
    unexplained_db: Floats = field(repr=False)
    cost: Floats = field(repr=False)
    evaluations: Integers = field(repr=False)

    def __len__(self) -> int:
        return len(self.frame)


def estimate(
    plan: Plan | Design,
    echo: Samples,
    symbols: Samples,
    *,
    search: Search = "global",
    budget: int | None = None,
    scale: float | None = None,
    conjugate: bool = False,
    skip_invalid: bool = False,
    channels: int | None = None,
    axes: str | Sequence[str] | None = None,
    device: Device | None = None,
    progress: Progress = False,
) -> Estimates:
    """Estimates the targets' angles in each frame, under the plan's prior.

    Args:
        echo: Frames × receivers × snapshots in √W, or one frame. It may have a row for every element, and a real
            array may have I and Q on a last axis. A path is read in batches, in any format that the program reads.
        symbols: Frames × streams × snapshots, or one frame of them for all.
        search: "global" covers the prior's range, and "local" is the paper's Algorithm 2.
        budget: The most evaluations for a frame. By default 2,000, or 100 for the local search.
        scale: The √W in one unit of the echo. Integers need it.
        conjugate: The recording has the opposite sign convention.
        skip_invalid: Leave out the frames that hold a NaN or an infinity, in place of refusing them.
        channels: The rows of the echo, where a raw file's length leaves that open.
        axes: The names of its axes in order, such as "snapshots,receivers,frames". The symbols have the same.
        device: Sends the plan to this device, and replays the frames there.
        progress: As for `plan`.
    """
    options = settings(
        search=search, budget=budget, scale=scale, conjugate=conjugate, skip_invalid=skip_invalid, channels=channels
    )
    options |= settings(axes=axis_names(axes))
    with watching(progress) as show:
        values, warnings = _native.estimate(
            native_plan(plan), samples(echo, "echo"), samples(symbols, "symbols"), native_device(device), options, show
        )
    warn(warnings)
    return build(Estimates, values)
