"""Writes s.toml and echo.npy of one scene by chirps.py. Prints each frame's [distance, velocity, azimuth, elevation].

    write_ramps.py FOLDER SCENE [FRAMES]
"""
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

import chirps
from chirps import Point, Radar

rng = np.random.default_rng(7)


@dataclass
class Scene:
    """`told` is the radar that the scenario describes, where that is not the true one."""

    points: Callable[[int], list[Point]]
    radar: Radar = field(default_factory=Radar)
    told: Radar | None = None
    gains: Callable[[], np.ndarray | None] = lambda: None
    record: Callable[[np.ndarray], np.ndarray] = chirps.as_int16


def fixed(*points: Point) -> Callable[[int], list[Point]]:
    return lambda _: list(points)


def six(_: int) -> list[Point]:
    return chirps.movers(Radar(), 6, rng)


def walkers(index: int) -> list[Point]:
    """Eight on straight lines, which come no nearer to each other than 1.5 m in the first second."""
    numbers = np.arange(8)
    velocities = np.where(numbers % 2, -1, 1) * (2 + 0.5 * numbers) * np.exp(0.5j * np.cos(numbers))
    places = (5 + 2 * numbers) * np.exp(0.7j * np.sin(2 * numbers)) + velocities * 0.05 * index
    receding = (velocities * places.conj()).real / abs(places)
    return [Point(*it) for it in zip(abs(places), receding, np.degrees(np.angle(places)), 50.0 - 3 * numbers)]


def crowd(count: int, *spans: tuple[float, float]) -> list[Point]:
    """Points that are even within spans of distance, velocity, azimuth and SNR."""
    return [Point(*(rng.uniform(*span) for span in spans)) for _ in range(count)]


def ordinary() -> np.ndarray:
    return chirps.gain_errors(6, 0.5, 3, np.random.default_rng(0))


def with_bursts(echo: np.ndarray) -> np.ndarray:
    """Another radar's ramp crosses a quarter of the chirps."""
    for chirp in rng.choice(64, 16, replace=False):
        offset = np.arange(128) - rng.uniform(10, 118)
        echo[chirp] += 2000 * np.exp(1j * np.pi * offset**2 / 8 + 2j * np.pi * rng.random((4, 1))) * (abs(offset) < 4)
    return chirps.as_int16(echo)


def with_drift(echo: np.ndarray) -> np.ndarray:
    """Real samples about a converter's middle, with leakage that changes slowly over each chirp."""
    n = np.arange(64)
    drift = [1500 * np.sin(n / 10 + 3.6) + 1300 * np.exp(-n / 3), 1500 * np.exp(-n / 12), 1100 * np.cos(n / 15)]
    return (echo.real + drift + 6000).round().astype("<u2")


def mismatched(echo: np.ndarray) -> np.ndarray:
    """A mixer whose Q is 0.3 dB and 2 degrees off."""
    return chirps.as_int16(echo.real + 1.035j * (echo * np.exp(0.035j)).imag)


def settling(echo: np.ndarray) -> np.ndarray:
    """Each ramp but those of the first loop starts with the transient of the one before."""
    return chirps.as_int16(echo + 300 * np.exp(-np.arange(128) / 12) * (np.arange(64) >= 2)[:, None, None])


def neighbours(_: int) -> list[Point]:
    distance = rng.uniform(1, 3)
    return [Point(distance, 1, 10, 50), Point(distance, 1 + rng.uniform(0.5, 1), 10, 41)]


def slow(_: int) -> list[Point]:
    return [Point(rng.uniform(3, 18), rng.uniform(1, 2.8) * Radar(chirps=12).cells[1], 20, 60)]


PAIRS = [Point(d, v, at + side, 45) for d, v, at in [(5, 2, 0), (10, -3, 10), (15, 4, -10)] for side in (-12, 12)]
STREET = Radar([[3, 0], [5, 0], [7, 0]], rate=10e6, samples=256, chirps=384, period=40e-6)
SMALL = Radar([[1, 1]], [[0.5, 0], [0, 0.5], [0, 0]], 58e9, 171.875e12, 2e6, 64, 64, 591e-6)
STEEP = Radar([[3, 0]], slope=100e12, rate=3.2e6, period=100e-6, chirps=128)
ONE = fixed(Point(8, 2, 20, 50))
SCENES = {
    "falling": Scene(fixed(Point(60, 25, 20, 50)), Radar([[3, 0]], start_hz=78e9, slope=-5e12, period=30e-6)),
    "falling-real": Scene(ONE, Radar(start_hz=78e9, slope=-20e12), record=lambda echo: echo.real.round().astype("<i2")),
    "bpm": Scene(ONE, Radar(code=np.array([[1, 1], [1, -1]]))),
    "ddm": Scene(fixed(Point(8, 7, 20, 50)), Radar(code=1j ** np.outer(np.arange(4), [0, 1]))),
    "unsigned": Scene(ONE, record=lambda echo: chirps.as_int16(echo).view("<u2")),
    "offset-binary": Scene(ONE, record=lambda echo: (chirps.as_int16(echo) + 2048).astype("<u2")),
    "static": Scene(fixed(Point(8, 0, 20, 40))),
    "one-channel": Scene(ONE, Radar([[3, 0]], [[0, 0]])),
    "too-fast": Scene(fixed(Point(8, 10, 20, 50))),
    "range-walk": Scene(fixed(Point(3, 8, 20, 50)), STEEP),
    "coupled": Scene(fixed(Point(60, 25, 0, 50)), Radar([[3, 0]], slope=5e12, period=30e-6)),
    "slow-leakage": Scene(fixed(Point(0.3, 0, -31, 67, 12), Point(0.457, 0, 19, 61, 20)), SMALL, record=with_drift),
    "interference": Scene(fixed(Point(8, 2, 20, 35)), record=with_bursts),
    "saturated": Scene(fixed(Point(4, 2, 20, 118))),
    "transmitter-order": Scene(six, replace(Radar(), transmitters=[[5, 0], [3, 0]]), told=Radar()),
    "inverted-receiver": Scene(six, gains=lambda: np.array([1, 1, 1, -1, -1, 1])),
    "dead-receiver": Scene(six, record=lambda echo: chirps.as_int16(echo * np.array([1, 0, 1, 1])[:, None])),
    "two-reflectors": Scene(fixed(Point(6, 0, 10, 70), Point(6, 0, -35, 66))),
    # Each frame has an array of its own, since one array's error is the same for all its targets.
    "movers": Scene(lambda _: chirps.movers(STREET, 30, rng), STREET, gains=lambda: chirps.gain_errors(7, 0.5, 3, rng)),
    "neighbours": Scene(neighbours, Radar(chirps=256)),
    "shared-cells": Scene(fixed(*PAIRS)),
    "few-loops": Scene(slow, Radar(chirps=12)),
    "mismatched": Scene(fixed(Point(5, 2, 20, 62)), record=mismatched),
    "settling": Scene(ONE, record=settling),
    "lost-chirps": Scene(
        fixed(Point(18, -3, -20, 30)), record=lambda echo: chirps.as_int16(echo * (np.arange(64) > 3)[:, None, None])
    ),
    "car": Scene(
        lambda _: crowd(40, (10, 14), (3.6, 4.4), (10, 20), (25, 50)) + crowd(12, (4.7, 5.3), (-3, 0), (-23, -17), (25, 50)),
        gains=ordinary,
    ),
    "trees": Scene(lambda index: walkers(index) + crowd(100, (1, 23), (-0.26, 0.26), (-60, 60), (40, 65)), gains=ordinary),
    "overdriven": Scene(
        lambda index: [*walkers(index), Point(3, 2, 10, 94.4)],
        gains=ordinary,
        record=lambda echo: chirps.as_int16(echo).clip(-2048, 2047),
    ),
    "walkers": Scene(walkers, gains=lambda: chirps.gain_errors(6, 0.2, 1, np.random.default_rng(0))),
}

folder, scene = Path(sys.argv[1]), SCENES[sys.argv[2]]
truths = [scene.points(index) for index in range(int(sys.argv[3]) if len(sys.argv) > 3 else 1)]
(folder / "s.toml").write_text((scene.told or scene.radar).scenario())
(folder / "cells.json").write_text(json.dumps(scene.radar.cells))
np.save(folder / "echo.npy", [scene.record(chirps.frame(scene.radar, points, rng, scene.gains())) for points in truths])
print(json.dumps([[[p.distance_m, p.velocity_mps, p.angle_deg, p.elevation_deg] for p in it] for it in truths]))
