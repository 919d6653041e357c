"""From a radio's raw samples to targets and gains."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import NativeSamples, Samples, axis_names, path_of, samples, settings
from ._design import Design, given_or_planned, native_plan
from ._device import Device, native_device
from ._errors import warn
from ._plan import Plan
from ._report import Report, Reported
from ._results import Complexes, Floats, Records, build, tables
from ._running import Progress, watching
from ._scenario import Scenario, native_scenario

Layout: TypeAlias = Literal["interleaved", "interleaved-real", "non-interleaved", "non-interleaved-real", "reordered"]

# These stand in where no frame has a row to show which columns the radar has.
TARGET_COLUMNS = [
    *("distance_m", "velocity_mps", "angle_deg", "distance_std_m", "velocity_std_mps", "angle_std_deg", "snr_db"),
    *("elevation_deg", "elevation_std_deg", "rcs_dbsm", "x_m", "y_m", "z_m", "warnings", "track_id"),
]
TRACK_COLUMNS = [
    *("id", "distance_m", "velocity_mps", "angle_deg", "elevation_deg", "x_m", "y_m", "z_m"),
    *("vx_mps", "vy_mps", "vz_mps", "snr_db", "rcs_dbsm", "misses"),
]


@dataclass(frozen=True, eq=False, repr=False)
class RangeDopplerMap:
    """The power of all channels together in each bin of a frame. Clutter is removed unless `keep_static` is given.

    Attributes:
        distances_m, velocities_mps: Its axes. Velocities are as they fold.
    """

    _levels: NDArray[np.uint8]
    _decibels: Floats
    distances_m: Floats
    velocities_mps: Floats

    @property
    def power_db(self) -> Floats:
        """Distances × velocities, over the noise at each distance. It is in steps of about 1 dB, from −12 dB on."""
        return self._decibels[self._levels].reshape(len(self.distances_m), -1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Detections(Reported):
    """What one frame holds. A notebook shows its map.

    Attributes:
        frame: Its number in the recording.
        targets: A record array, the strongest first: `targets.distance_m` is a column and `targets[0]` a target.
            It has distance_m, velocity_mps, angle_deg, their deviations distance_std_m, velocity_std_mps and
            angle_std_deg, snr_db, and x_m, y_m and z_m for forward, left and up. Its warnings are one string, with
            commas between them, and track_id is the track that gave its prior, or 0. An array with height adds
            elevation_deg and elevation_std_deg, and OFDM in √W adds rcs_dbsm. One channel has no angle and no position.
        tracks: With `track`, a record for each confirmed track: its id, its place as for a target, its velocity
            vx_mps, vy_mps and vz_mps, its mean snr_db, and the frames that it has missed. Otherwise None.
        warnings: What seems to be wrong with the radio in this frame.
        threshold_db: The signal-to-noise ratio that a target needs.
        crowded: The frame had more echoes than are fitted, so weak targets may be missing.
        unambiguous_m, unambiguous_mps: Where the known symbols fold distances or velocities, the distance after
            which those repeat, and the speed up to which they are told apart.
        map: Its range-Doppler map, unless a device has done the work.
        report: Its table and pictures.
    """

    frame: int
    targets: Records
    threshold_db: float
    crowded: bool
    tracks: Records | None = None
    warnings: tuple[str, ...] = ()
    unambiguous_m: float | None = None
    unambiguous_mps: float | None = None
    map: RangeDopplerMap | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """The gains that a reflector shows.

    Attributes:
        gains: One for each element, to give a scenario as `array["calibration"]`.
        reflector: The reflector as the first frame shows it before calibration, like one of `Detections.targets`.
        warnings: What the capture leaves open or in doubt.
        delay_s: The radio's whole delay, for `radio["delay_s"]`. It is as exact as `distance_m`, if that was given.
    """

    gains: Complexes
    reflector: np.record
    warnings: list[str]
    delay_s: float | None = None


def detect(
    radar: Plan | Design | Scenario,
    echo: Samples,
    symbols: Samples | None = None,
    *,
    track: bool = False,
    keep_static: bool = False,
    false_alarms: float = 0.01,
    min_snr_db: float | None = None,
    points: str | os.PathLike[str] | None = None,
    tracks: str | os.PathLike[str] | None = None,
    budget: int | None = None,
    scale: float | None = None,
    conjugate: bool = False,
    layout: Layout | None = None,
    adc_bits: int | None = None,
    q_first: bool = False,
    axes: str | Sequence[str] | None = None,
    fft_order: bool = False,
    sample_rate_hz: float | None = None,
    per_antenna: bool = False,
    i_first: bool = False,
    skip_invalid: bool = False,
    device: Device | None = None,
    progress: Progress = False,
) -> list[Detections]:
    """Finds the targets in each frame of raw samples. One frame gives a list of one.

    Args:
        radar: A plan that was made with a waveform, or a chirp radar's scenario.
        echo: Receivers × symbols × subcarriers, or chirps × receivers × samples, with any frames on an axis
            before those. A real array may have I and Q on a last axis. A path is read one frame at a time.
        symbols: For OFDM, streams × symbols × subcarriers, for each frame or for all. With a row for each
            transmitter or each element, it is what those sent, in √W.
        track: Follow the targets over the frames. The waveform must give frame_period_s.
        keep_static: Report static echoes too, in place of removing them as clutter.
        false_alarms: In a frame of noise, on average.
        min_snr_db: Report nothing weaker.
        points: Write all frames' targets to this .csv, .pcd or .ply file.
        tracks: Follow the targets, and write all frames' tracks to this .csv file.
        budget: The most evaluations of one fit of a cell's angles.
        scale: The √W in one unit of the echo, which only the radar cross section needs.
        conjugate: The recording has the opposite sign convention.
        layout, adc_bits: For a capture by Texas Instruments' DCA1000, its order and its samples' bits. The echo is then
            its path, or its 16-bit words on one axis.
        q_first, i_first: The echo has Q before I, or a capture has I first though the waveform says otherwise.
        skip_invalid: Leave out the frames that hold a NaN or an infinity, in place of refusing them.
        axes: The names of its axes in order, such as "subcarriers,symbols,receivers". The symbols have the same.
        fft_order: The subcarriers are in an FFT's order, and not ascending.
        sample_rate_hz: The OFDM echo is receivers × time at this rate, from the first prefix on.
        per_antenna: The symbols are what each transmitter sent, even if there are as many streams.
        device: Is sent the plan, and does the work.
        progress: As for `plan`.
    """
    options = settings(track=track, keep_static=keep_static, false_alarms=false_alarms, budget=budget)
    options |= settings(scale=scale, conjugate=conjugate, layout=layout, adc_bits=adc_bits)
    options |= settings(min_snr_db=min_snr_db, points=None if points is None else path_of(points, "points"))
    options |= _form(q_first, axes, fft_order, sample_rate_hz, per_antenna)
    options |= settings(i_first=i_first, skip_invalid=skip_invalid)
    options |= {} if tracks is None else settings(track=True, tracks=path_of(tracks, "tracks"))
    is_planned_here = isinstance(radar, Scenario) and device is not None
    source = given_or_planned(cast(Scenario, radar), None, progress) if is_planned_here else _radar(radar)
    with watching(progress) as show:
        frames, warnings = _native.detect(source, _capture(echo, symbols), native_device(device), options, show)
    warn(warnings)
    return _detections(frames)


class Detector:
    """Finds the targets in one frame at a time, as a radio delivers them, and keeps its tracks from frame to frame.

    The arguments are those of `detect`. By default it follows the targets if the waveform gives frame_period_s.
    """

    def __init__(
        self,
        radar: Plan | Design | Scenario,
        *,
        track: bool | None = None,
        keep_static: bool = False,
        false_alarms: float = 0.01,
        min_snr_db: float | None = None,
        budget: int | None = None,
        scale: float | None = None,
        conjugate: bool = False,
        layout: Layout | None = None,
        adc_bits: int | None = None,
        q_first: bool = False,
        i_first: bool = False,
        axes: str | Sequence[str] | None = None,
        fft_order: bool = False,
        sample_rate_hz: float | None = None,
        per_antenna: bool = False,
    ) -> None:
        options = settings(track=track, keep_static=keep_static, false_alarms=false_alarms, min_snr_db=min_snr_db)
        options |= settings(budget=budget, scale=scale, conjugate=conjugate, layout=layout, adc_bits=adc_bits)
        options |= settings(i_first=i_first) | _form(q_first, axes, fft_order, sample_rate_hz, per_antenna)
        self._native = _native.Detector(_radar(radar), options)
        self._said: set[str] = set()

    def detect(self, echo: Samples, symbols: Samples | None = None) -> Detections:
        """What the next frame holds. Each Python warning comes once, and a frame's own are in its `warnings`.

        A frame with a NaN raises `InputError`. The tracks have then coasted over it, so the next may follow.
        """
        frame, warnings = self._native.detect(_capture(echo, symbols))
        news = [warning for warning in warnings if warning not in self._said]
        self._said.update(news)
        warn(warning.replace("in 1 of 1 frames", f"in frame {frame[0]}") for warning in news)
        return _detections([frame])[0]

    __call__ = detect


def _detections(frames: Sequence[tuple[int, tuple[dict[str, Any], _native.Report], Any]]) -> list[Detections]:
    targets = target_tables([values["targets"] for _, (values, _), _ in frames])
    tracks = tables([values.get("tracks", []) for _, (values, _), _ in frames], TRACK_COLUMNS)
    return [
        build(
            Detections,
            values,
            frame=number,
            targets=targets[index],
            tracks=tracks[index] if "tracks" in values else None,
            warnings=tuple(values["warnings"]),
            map=arrays and RangeDopplerMap(arrays[0], *arrays[1]),
            report=Report(report),
        )
        for index, (number, (values, report), arrays) in enumerate(frames)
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
    q_first: bool = False,
    axes: str | Sequence[str] | None = None,
    fft_order: bool = False,
    sample_rate_hz: float | None = None,
    per_antenna: bool = False,
    i_first: bool = False,
    skip_invalid: bool = False,
) -> Calibration:
    """Finds the elements' gains from a capture of one reflector. The capture is as for `detect`.

    Args:
        angle_deg, elevation_deg: The reflector's true direction.
        distance_m: Its distance, from which the radio's delay follows. Without this, the strongest echo is taken.
    """
    options = settings(angle_deg=angle_deg, elevation_deg=elevation_deg, distance_m=distance_m)
    options |= settings(conjugate=conjugate, layout=layout, adc_bits=adc_bits)
    options |= _form(q_first, axes, fft_order, sample_rate_hz, per_antenna)
    options |= settings(i_first=i_first, skip_invalid=skip_invalid)
    values = _native.calibrate(_radar(radar), _capture(echo, symbols), options)
    [[reflector]] = target_tables([[values["reflector"]]])
    return build(Calibration, values, reflector=reflector, warnings=warn(values["warnings"]))


def target_tables(frames: Sequence[Sequence[Mapping[str, Any]]]) -> list[Records]:
    def plain(target: Mapping[str, Any]) -> dict[str, Any]:
        return {**target, "warnings": ",".join(target["warnings"]), "track_id": target.get("track_id", 0)}

    return tables([[plain(target) for target in targets] for targets in frames], TARGET_COLUMNS)


def _form(
    q_first: bool, axes: str | Sequence[str] | None, fft_order: bool, sample_rate_hz: float | None, per_antenna: bool
) -> dict[str, Any]:
    order = settings(q_first=q_first, axes=axis_names(axes), fft_order=fft_order)
    return order | settings(sample_rate_hz=sample_rate_hz, per_antenna=per_antenna)


def _radar(radar: Plan | Design | Scenario) -> _native.Plan | _native.Scenario:
    return native_scenario(radar) if isinstance(radar, Scenario) else native_plan(radar, "radar")


def _capture(echo: Samples, symbols: Samples | None) -> tuple[NativeSamples, NativeSamples | None]:
    return samples(echo, "echo"), None if symbols is None else samples(symbols, "symbols")
