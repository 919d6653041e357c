"""The figures of anyone's partition and beamformer."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import complex_array, directions, letters, places, settings
from ._errors import bad_value, warn
from ._results import Complexes, Floats, build
from ._scenario import Scenario, native_scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Bounds:
    """A Bayesian Cramér-Rao bound (BCRB) on the errors of the angles.

    Attributes:
        objective_deg2: The weighted sum of their variances.
        root_bcrb_deg: The standard deviation of each: the azimuths, then any elevations.
    """

    objective_deg2: float
    root_bcrb_deg: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Criteria:
    """The bound in three forms. F_L is a frame's Fisher information, F_P the prior's, and E the mean over the prior.

    Attributes:
        at_mean: The paper's: (F_L at the prior mean + F_P)⁻¹.
        expected: Van Trees' lower bound: (E F_L + F_P)⁻¹.
        averaged: Nearest to the real error: E (F_L + F_P)⁻¹.
    """

    at_mean: Bounds
    expected: Bounds
    averaged: Bounds


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The parts of a receiver's noise in W, on average over the receivers.

    Attributes:
        thermal: What it has with the transmitters silent.
        leakage: The leaked signal that cancellation leaves.
        transmitters: The transmitters' own noise, as it leaks in.
        receivers: What it adds because the leakage takes up its dynamic range.
    """

    thermal: float
    leakage: float
    transmitters: float
    receivers: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Loads:
    """What a design asks of the hardware.

    Attributes:
        element_power_w: What each element sends.
        leakage_w: What each takes before any cancellation, or zero if it does not receive. It is the mean over the
            band and over the coupling's errors.
        noise_w: What the noise is made of.
        leakage_95_w: What all receivers stay under in 95% of the coupling's errors.
        tolerated_error_db: With a limit on the leakage, the `error_db` at which that is 1 dB over the limit.
    """

    element_power_w: Floats
    leakage_w: Floats
    noise_w: Noise
    leakage_95_w: float = 0.0
    tolerated_error_db: float | None = None


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """What a design is predicted to do with the drops' targets.

    Attributes:
        missed: The share that is not found, which is the sum of the next three.
        too_weak: The share whose echo is too weak. The planner minimises this one.
        unseen: The share that is too slow to be told from clutter, or lies outside the sector.
        misplaced: The share whose report is, by the bound, over 22.6 m off.
        horizontal_m, vertical_m: By the angles' Cramér-Rao bound, the errors that 90% of the others keep within.
    """

    missed: float
    too_weak: float
    unseen: float
    misplaced: float
    horizontal_m: float | None
    vertical_m: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Sight:
    """What a design sees of a target at each place. Elevation and height are NaN for an array with no height.

    Attributes:
        snr_db: Its signal-to-noise ratio over a frame, at its median radar cross section.
        detection_probability: The chance that a frame finds it. It is zero where nothing is searched.
        angle_std_deg, elevation_std_deg: The roots of its angles' Cramér-Rao bounds, at that SNR.
        horizontal_std_m, vertical_std_m: What they come to along the ground, and in height.
    """

    snr_db: Floats
    detection_probability: Floats
    angle_std_deg: Floats
    elevation_std_deg: Floats
    horizontal_std_m: Floats
    vertical_std_m: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Score:
    """What a partition and a beamformer achieve in a scenario, whether or not they are feasible.

    Attributes:
        scenario, partition, beamformer: What was scored.
        objective_deg2, root_bcrb_deg: The bound at the prior mean; see `Bounds`. A search's objective is the mean
            bound of a target anywhere in the sector, times the planner's price for any dark directions.
        coverage: With drops, what it is predicted to see.
        likelihood_fim, prior_fim: The Fisher information matrix (FIM) of one frame at the prior mean, and the
            prior's. Both are over the angles in radians, then the real parts of the radar cross sections, then
            their imaginary parts.
        sinr_db: Each user's signal-to-interference-plus-noise ratio.
        sinr_95_db: The SINR that each reaches for 95% of its channel's errors.
        power_w, hardware: What the array sends in all, and what each element bears.
        broken_limits: Each constraint that is broken, in words.
    """

    scenario: Scenario
    partition: str
    beamformer: Complexes = field(repr=False)
    objective_deg2: float
    root_bcrb_deg: Floats
    likelihood_fim: Floats = field(repr=False)
    prior_fim: Floats = field(repr=False)
    sinr_db: Floats
    power_w: float
    hardware: Loads = field(repr=False)
    broken_limits: list[str]
    _scorer: _native.Score = field(repr=False)
    sinr_95_db: Floats
    coverage: Prediction | None = None

    @property
    def feasible(self) -> bool:
        """Whether it breaks no limit."""
        return not self.broken_limits

    @property
    def fim(self) -> Floats:
        """The Bayesian FIM, F_L + F_P. Without errors of calibration, the bound is the top left of its inverse."""
        return self.likelihood_fim + self.prior_fim

    @functools.cached_property
    def criteria(self) -> Criteria:
        """The bound in all three forms, over 1,024 fixed draws from the prior."""
        return build(Criteria, self._scorer.criteria())

    def gradient(self, criterion: Literal["auto", "at-mean", "averaged", "missed"] = "auto") -> Complexes:
        """∂f/∂Re W + j ∂f/∂Im W, with W's shape. A step along minus this lowers f.

        Args:
            criterion: f is the objective in deg², "at-mean" or "averaged", or the share "missed" of `coverage`.
                "auto" is that share for a search with drops, and else `objective_deg2`.
        """
        return self._scorer.gradient(settings(criterion=criterion))

    def sight(self, x_m: ArrayLike, y_m: ArrayLike, z_m: ArrayLike, *, rcs_dbsm: float | None = None) -> Sight:
        """What it sees at each place: forward, left and up from the ground under the array. It needs OFDM.

        Args:
            rcs_dbsm: A steady radar cross section. Default: the target is one of the drops'.
        """
        rows, shape = places(x_m=x_m, y_m=y_m, z_m=z_m)
        figures = self._scorer.sight(rows, settings(rcs_dbsm=rcs_dbsm))
        return Sight(**{it.name: np.reshape(values, shape) for it, values in zip(fields(Sight), figures)})

    def transmit_pattern_db(self, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> Floats:
        """The power sent in each direction, over that of one isotropic element with the whole budget."""
        pairs, shape = directions(angle_deg, elevation_deg)
        return self._scorer.pattern_db(pairs, None).reshape(shape)

    def two_way_pattern_db(
        self, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0.0, *, towards_deg: float | tuple[float, float]
    ) -> Floats:
        """The echo from each direction in a receive beam, over that with one element each way.

        Args:
            towards_deg: Where the receive beam points: an azimuth, or an azimuth and an elevation.
        """
        pairs, shape = directions(angle_deg, elevation_deg)
        towards = directions(towards_deg, 0.0, "towards_deg")[0][:, 0].tolist()
        if len(towards) not in (1, 2):
            raise bad_value("towards_deg", "give an azimuth, or an azimuth and an elevation")
        return self._scorer.pattern_db(pairs, [*towards, 0.0][:2]).reshape(shape)

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return _restore, (self.scenario, self.partition, self.beamformer)


def score(scenario: Scenario, partition: str | ArrayLike, beamformer: ArrayLike) -> Score:
    """Scores a design of your own by the same code as ours. A broken limit is reported, not refused.

    Args:
        partition: Letters T, R and -; a name such as "even"; or for each element 1 if it transmits and 0 if not.
        beamformer: W in √W, elements × streams. The users' streams come first, and there are at most 256.
            Weights on elements that do not transmit are left out, with a warning.
    """
    result, warnings = _scored(scenario, letters(partition), complex_array(beamformer, "beamformer", 2))
    warn(warnings)
    return result


def _restore(scenario: Scenario, partition: str, beamformer: Complexes) -> Score:
    return _scored(scenario, partition, beamformer)[0]


def _scored(scenario: Scenario, partition: str, beamformer: Complexes) -> tuple[Score, list[str]]:
    scorer = _native.Score(native_scenario(scenario), partition, beamformer)
    values = scorer.figures()
    return build(Score, values, scenario=scenario, beamformer=beamformer.copy(), _scorer=scorer), values["warnings"]
