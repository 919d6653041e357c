"""Moving targets."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arguments import settings
from ._design import Criterion, Design, given_or_planned, native_plan
from ._detection import TRACK_COLUMNS, target_tables
from ._device import Device, native_device
from ._estimation import Estimates
from ._plan import Plan
from ._report import Report, Reported
from ._results import Flags, Floats, Names, Records, build, columns, tables
from ._running import Progress, watching
from ._scenario import Scenario
from ._simulation import of_kind


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackedFrames(Estimates):
    """Each frame's estimate under the running plan, and more.

    Attributes:
        true_angles_deg, true_elevations_deg: Where the targets were.
        fixed_plan_angles_deg: The azimuths as estimated under the first plan.
        staleness: How many times the running plan's objective will have grown by the next frame.
        partition: The running plan's.
        track_lost, replanned: Whether the track started again, and whether a new plan followed.
    """

    true_angles_deg: Floats
    true_elevations_deg: Floats | None
    fixed_plan_angles_deg: Floats = field(repr=False)
    staleness: Floats = field(repr=False)
    partition: Names = field(repr=False)
    track_lost: Flags = field(repr=False)
    replanned: Flags


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tracking(Reported):
    """A whole track. Arrays have the azimuths, then any elevations.

    Attributes:
        rmse_deg, mean_rmse_deg: The root-mean-square error of each angle, and its mean.
        fixed_plan_rmse_deg, fixed_plan_mean_rmse_deg: The same if the first plan is kept.
        replans, criterion: The number of new plans, and what they minimised.
        frames: Arrays over the frames.
        report: Its table and pictures.
    """

    rmse_deg: Floats
    mean_rmse_deg: float
    fixed_plan_rmse_deg: Floats
    fixed_plan_mean_rmse_deg: float
    replans: int
    criterion: str
    frames: TrackedFrames


@dataclass(frozen=True, eq=False, kw_only=True)
class PursuitStep:
    """One frame of a `Pursuit`.

    Attributes:
        true_angles_deg: Each target's true azimuth.
        detections: What the frame showed, as in `Detections.targets`.
        tracks: The confirmed tracks, as in `Detections.tracks`.
        staleness: How many times the plan's objective has grown, if it was made for these very tracks.
        partition, replanned: What the frame was sent with, and whether a new plan followed.
    """

    true_angles_deg: Floats
    detections: Records
    tracks: Records
    partition: str
    replanned: bool
    staleness: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pursuit(Reported):
    """What the loop of searching, tracking and planning did.

    Attributes:
        mean_rmse_deg, detected: The error of the detections' azimuths, and the share of targets that were found.
        fixed_plan_mean_rmse_deg, fixed_plan_detected: The same if the search plan is kept.
        tracks_started, tracks_ended, replans: How many of each there were.
        frames: Each frame.
        report: Its table and picture.
    """

    mean_rmse_deg: float | None
    detected: float
    fixed_plan_mean_rmse_deg: float | None
    fixed_plan_detected: float
    tracks_started: int
    tracks_ended: int
    replans: int
    frames: list[PursuitStep]


def track(
    scenario: Scenario,
    plan: Plan | Design | None = None,
    *,
    frames: int = 100,
    rate_deg: ArrayLike | None = None,
    acceleration_deg: float = 0.005,
    stale: float = 1.5,
    criterion: Criterion = "auto",
    device: Device | None = None,
    progress: Progress = False,
) -> Tracking:
    """Simulates targets that move on from the prior, and follows them. Each posterior becomes the next prior.

    Args:
        plan: The first plan. Without it, the scenario is planned first.
        rate_deg: Degrees a frame: one rate for all azimuths, or one for each angle. By default the targets head
            for broadside at 0.15.
        acceleration_deg: The deviation of each frame's change of rate.
        stale: A new plan is made when the running one's objective has grown by this factor.
        criterion: What new plans minimise. With "auto", what the first one did.
        device: Does the estimating and the tracking.
        progress: As for `plan`.
    """
    options = _motion(frames, rate_deg, acceleration_deg) | settings(stale=stale, criterion=criterion)
    native = of_kind(scenario, has_waveform=False, otherwise="pursue")
    first = given_or_planned(scenario, plan, progress)
    with watching(progress) as show:
        values, report = _native.track(native, first, native_device(device), options, show)
    steps = [
        step | {"frame": index, "warnings": tuple(step["warnings"])} for index, step in enumerate(values["frames"])
    ]
    return build(Tracking, values | {"frames": columns(steps)}, report=Report(report))


def pursue(
    scenario: Scenario,
    plan: Plan | Design | None = None,
    *,
    frames: int = 100,
    rate_deg: ArrayLike | None = None,
    acceleration_deg: float = 0.005,
    stale: float = 1.5,
    criterion: Criterion = "auto",
    device: Device | None = None,
    progress: Progress = False,
) -> Pursuit:
    """`track` for a scenario with a waveform: search, detect, track, and plan for what was found.

    The scenario's targets are the truth, and the radar is told nothing of them. Frames are frame_period_s apart,
    or else 50 ms, and the rate is 0.05 by default. Without a first plan, it makes one that searches.
    """
    native = of_kind(scenario, has_waveform=True, otherwise="track")
    first = None if plan is None else native_plan(plan)
    options = _motion(frames, rate_deg, acceleration_deg) | settings(stale=stale, criterion=criterion)
    with watching(progress) as show:
        values, report = _native.pursue(native, first, native_device(device), options, show)
    found = target_tables([step["detections"] for step in values["frames"]])
    followed = tables([step["tracks"] for step in values["frames"]], TRACK_COLUMNS)
    steps = [
        build(PursuitStep, step, detections=detections, tracks=tracks)
        for step, detections, tracks in zip(values["frames"], found, followed)
    ]
    return build(Pursuit, values, frames=steps, report=Report(report))


def _motion(frames: int, rate_deg: ArrayLike | None, acceleration_deg: float) -> dict[str, Any]:
    options = settings(frames=frames, rate_deg=rate_deg, acceleration_deg=acceleration_deg)
    if not isinstance(options.get("rate_deg", []), list):
        options["rate_deg"] = [options["rate_deg"]]
    return options
