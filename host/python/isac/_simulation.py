"""Simulated frames, and the errors that they show."""

from dataclasses import dataclass, field

import numpy as np

from . import _native
from ._arguments import settings
from ._design import Design, given_or_planned, native_plan
from ._errors import bad_value, warn
from ._estimation import Search
from ._plan import Plan
from ._report import Report, Reported
from ._results import Complexes, Floats, build
from ._running import Progress, watching
from ._scenario import Scenario, native_scenario
from ._score import Criteria


@dataclass(frozen=True, eq=False, kw_only=True)
class Frames:
    """Simulated frames with their truth. Every array has the frames on its first axis.

    Attributes:
        echo, symbols: As `estimate` takes them, or with a waveform as `detect` does. Chirps have no symbols, so
            that array is empty.
        angles_deg, elevations_deg: The targets' true directions. Without a waveform, known elevations are None.
        rcs: Without a waveform, each scatterer's complex radar cross section.
        distances_m, velocities_mps: With a waveform, each mover's.
    """

    echo: Complexes = field(repr=False)
    symbols: Complexes = field(repr=False)
    angles_deg: Floats
    elevations_deg: Floats | None
    rcs: Complexes | None
    distances_m: Floats | None
    velocities_mps: Floats | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Reported):
    """The estimator's errors over many frames. Arrays have the azimuths, then any elevations.

    Attributes:
        trials: The number of frames.
        rmse_deg: The root-mean-square error (RMSE) of the most probable angles.
        mean_rmse_deg, mean_rmse_ci95_deg: Its mean over the angles, and half the width of that mean's 95% interval.
        posterior_mean_rmse_deg: The RMSE of the posterior mean.
        matched_rmse_deg: The RMSE that forgives two targets that have only swapped their labels.
        root_bcrb_deg, criteria: The plan's bound at the prior mean, and in all three forms.
        coverage_1_std, coverage_2_std: The share of errors within one reported deviation, and within two.
        converged, trusted, ambiguous, misfit: The share of frames of which each holds.
        optimum_found: The share whose cost is as low as that of a search from the truth.
        mean_evaluations: The search's work for a frame.
        warnings: What the frames leave out, such as a receiver that is over its limit.
        report: Its table and pictures.
    """

    warnings: list[str] = field(default_factory=list)
    trials: int
    rmse_deg: Floats
    mean_rmse_deg: float
    mean_rmse_ci95_deg: float
    posterior_mean_rmse_deg: Floats
    matched_rmse_deg: Floats
    criteria: Criteria
    coverage_1_std: float
    coverage_2_std: float
    converged: float
    trusted: float
    ambiguous: float
    misfit: float
    optimum_found: float
    mean_evaluations: float

    @property
    def root_bcrb_deg(self) -> Floats:
        """The plan's bound on each angle at the prior mean, as a deviation."""
        return self.criteria.at_mean.root_bcrb_deg


@dataclass(frozen=True, kw_only=True)
class Coordinates:
    """A figure for each of a detection's distance, velocity and azimuth."""

    distance_m: float
    velocity_mps: float
    angle_deg: float


@dataclass(frozen=True, kw_only=True)
class Requirement:
    """One figure of a `PassMark`. What could not be measured is None.

    Attributes:
        value, low, high: What was measured, and the ends of its 95% confidence interval.
        limit, passes: The most that 3GPP allows, and whether the value is within that.
    """

    value: float | None
    low: float | None
    high: float | None
    limit: float
    passes: bool


@dataclass(frozen=True, kw_only=True)
class PassMark:
    """3GPP's table for a base station that watches drones.

    Attributes:
        missed: The share of the targets that were not found.
        false_frames: The share of the frames with no target that had a report.
        false_reports: The share of the reports that were no target's, in the frames with targets.
        horizontal_m, vertical_m, velocity_mps: The errors that 90% of those found keep within.
        passes: Whether all six do.
    """

    missed: Requirement
    false_frames: Requirement
    false_reports: Requirement
    horizontal_m: Requirement
    vertical_m: Requirement
    velocity_mps: Requirement
    passes: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetectionErrors(Reported):
    """The detector's misses, false alarms and errors over many frames.

    Attributes:
        trials, targets: The frames, and the targets in all of them.
        detected, detected_from_20_db: The share that were found, of all and of those with 20 dB or more.
        false_alarms_per_frame: The detections that were no target's.
        rmse, error_over_std: The root mean squares of the errors, and of the errors over their reported
            deviations. They are None if nothing was found.
        pass_mark: 3GPP's table, where the scenario has drops or a target with a class.
        warnings: What the frames leave out, such as a receiver that is over its limit.
        report: Its table and picture.
    """

    trials: int
    targets: int
    detected: float
    detected_from_20_db: float | None
    false_alarms_per_frame: float
    rmse: Coordinates | None
    error_over_std: Coordinates | None
    pass_mark: PassMark | None = None
    warnings: list[str] = field(default_factory=list)


def simulate_frames(scenario: Scenario, plan: Plan | Design, *, frames: int = 1) -> Frames:
    """The first frames of the scenario's seed, as the plan's device would record them: one, or 2²⁵ samples."""
    values = _native.simulate_frames(native_scenario(scenario), native_plan(plan), settings(frames=frames))
    return build(Frames, {"symbols": np.empty((len(values["echo"]), 0), np.complex128)} | values)


def simulate(
    scenario: Scenario,
    plan: Plan | Design | None = None,
    *,
    trials: int = 1000,
    search: Search = "global",
    budget: int | None = None,
    progress: Progress = False,
) -> Simulation:
    """Draws the truth from the prior for each of `trials` frames, and measures the estimator's error.

    Without a plan, the scenario is planned first. The other arguments are as for `estimate`.
    """
    options = settings(trials=trials, search=search, budget=budget)
    native = of_kind(scenario, has_waveform=False, otherwise="simulate_detection")
    running = given_or_planned(scenario, plan, progress)
    with watching(progress) as show:
        values, report = _native.simulate(native, running, options, show)
    return build(Simulation, values, warnings=warn(values["warnings"]), report=Report(report))


def simulate_detection(
    scenario: Scenario,
    plan: Plan | Design | None = None,
    *,
    trials: int = 40,
    keep_static: bool = False,
    false_alarms: float = 0.01,
    budget: int | None = None,
    progress: Progress = False,
) -> DetectionErrors:
    """`simulate` for a scenario with a waveform: whole frames with clutter, through `detect`.

    The movers are the scenario's targets and those of its drops, or else four at random in the sector.
    """
    options = settings(trials=trials, keep_static=keep_static, false_alarms=false_alarms, budget=budget)
    native = of_kind(scenario, has_waveform=True, otherwise="simulate")
    running = given_or_planned(scenario, plan, progress)
    with watching(progress) as show:
        values, report = _native.simulate_detection(native, running, options, show)
    return build(DetectionErrors, values, warnings=warn(values["warnings"]), report=Report(report))


def of_kind(scenario: Scenario, *, has_waveform: bool, otherwise: str) -> _native.Scenario:
    """The program picks an experiment by the waveform. Here each has its own name, and so its own type of result."""
    native = native_scenario(scenario)
    if native.has_waveform() != has_waveform:
        raise bad_value("scenario", f"has {'no' if has_waveform else 'a'} waveform; call isac.{otherwise} for it")
    return native
