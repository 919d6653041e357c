"""From a radio's raw samples to targets and gains."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from . import _native
from ._arguments import NativeSamples, Samples, samples, settings
from ._design import Design, native_plan
from ._errors import warn
from ._plan import Plan
from ._report import Report, Reported
from ._results import Complexes, Records, build, records
from ._running import Progress, watching
from ._scenario import Scenario, native_scenario

Layout: TypeAlias = Literal["interleaved", "interleaved-real", "non-interleaved", "non-interleaved-real"]

# A frame with no target has every column, so that the same code reads all frames.
TARGET_COLUMNS = [
    *("distance_m", "velocity_mps", "angle_deg", "distance_std_m", "velocity_std_mps", "angle_std_deg"),
    *("snr_db", "elevation_deg", "elevation_std_deg", "rcs_dbsm"),
]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Detections(Reported):
    """What one frame holds. A notebook shows its map.

    Attributes:
        frame: Its number in the recording.
        targets: A record array, the strongest first: `targets.distance_m` is a column and `targets[0]` a target.
            It has distance_m, velocity_mps, angle_deg, their deviations distance_std_m, velocity_std_mps and
            angle_std_deg, and snr_db. An array with height adds elevation_deg and elevation_std_deg, and OFDM in
            √W adds rcs_dbsm.
        threshold_db: The signal-to-noise ratio that a target needs.
        crowded: The frame had more echoes than are fitted, so weak targets may be missing.
        report: Its table and pictures.
    """

    frame: int
    targets: Records
    threshold_db: float
    crowded: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """The gains that a reflector shows.

    Attributes:
        gains: One for each element, to give a scenario as `array["calibration"]`.
        reflector: The reflector as the first frame shows it before calibration, like one of `Detections.targets`.
        warnings: What the capture leaves open or in doubt.
    """

    gains: Complexes
    reflector: np.record
    warnings: list[str]


def detect(
    radar: Plan | Design | Scenario,
    echo: Samples,
    symbols: Samples | None = None,
    *,
    keep_static: bool = False,
    false_alarms: float = 0.01,
    scale: float | None = None,
    conjugate: bool = False,
    layout: Layout | None = None,
    adc_bits: int | None = None,
    progress: Progress = False,
) -> list[Detections]:
    """Finds the targets in each frame of raw samples, with no prior. One frame gives a list of one.

    Args:
        radar: A plan that was made with an OFDM waveform, or a chirp radar's scenario.
        echo: Receivers × symbols × subcarriers, or chirps × receivers × samples, with any frames on an axis
            before those. A real array may have I and Q on a last axis. A path is read one frame at a time.
        symbols: For OFDM, streams × symbols × subcarriers, for each frame or for all.
        keep_static: Report static echoes too, in place of removing them as clutter.
        false_alarms: In a frame of noise, on average.
        scale: The √W in one unit of the echo, which only the radar cross section needs.
        conjugate: The recording has the opposite sign convention.
        layout, adc_bits: For the path of a capture by Texas Instruments' DCA1000, its order and its samples' bits.
        progress: As for `plan`.
    """
    options = settings(keep_static=keep_static, false_alarms=false_alarms)
    options |= settings(scale=scale, conjugate=conjugate, layout=layout, adc_bits=adc_bits)
    with watching(progress) as show:
        frames, warnings = _native.detect(_radar(radar), _capture(echo, symbols), options, show)
    warn(warnings)
    return [
        build(
            Detections, values, frame=index, targets=records(values["targets"], TARGET_COLUMNS), report=Report(report)
        )
        for index, (values, report) in enumerate(frames)
    ]


def calibrate(
    radar: Plan | Design | Scenario,
    echo: Samples,
    symbols: Samples | None = None,
    *,
    angle_deg: float,
    elevation_deg: float = 0.0,
    distance_m: float | None = None,
    conjugate: bool = False,
    layout: Layout | None = None,
    adc_bits: int | None = None,
) -> Calibration:
    """Finds the elements' gains from a capture of one reflector. The capture is as for `detect`.

    Args:
        angle_deg, elevation_deg: The reflector's true direction.
        distance_m: About its distance. Without this, the strongest echo is taken.
    """
    options = settings(angle_deg=angle_deg, elevation_deg=elevation_deg, distance_m=distance_m)
    options |= settings(conjugate=conjugate, layout=layout, adc_bits=adc_bits)
    values = _native.calibrate(_radar(radar), _capture(echo, symbols), options)
    return build(Calibration, values, reflector=records([values["reflector"]])[0], warnings=warn(values["warnings"]))


def _radar(radar: Plan | Design | Scenario) -> _native.Plan | _native.Scenario:
    return native_scenario(radar) if isinstance(radar, Scenario) else native_plan(radar, "radar")


def _capture(echo: Samples, symbols: Samples | None) -> tuple[NativeSamples, NativeSamples | None]:
    return samples(echo, "echo"), None if symbols is None else samples(symbols, "symbols")
