"""The frames of drones.py with the drones' multipath, off the ground or in clusters.

    multipath.py ground|nist-like DROP OUT.npz [FOLDER]   writes a frame as `drones.py write` does, and prints the truth

The clusters follow TR 38.901 for an urban macro cell in line of sight, with the same link out and back: 12 clusters of
20 rays. Their angles are normal, their spreads are independent, and rays that scatter both ways are left out. The
K-factor of 15 dB is unconfirmed. `nist-like` is our likeness of 5GNRad's channel, and may be harsher.
"""

import copy
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import drones
from drones import CARRIER, HEIGHT, LIGHT, PERIOD, PREFIX, SPACING, SUBCARRIERS, SYMBOLS

TIMES, WAVELENGTH = (np.arange(SYMBOLS) - (SYMBOLS - 1) / 2) * PERIOD, LIGHT / CARRIER
MAST = np.array([0, 0, HEIGHT])

Echo = tuple[np.ndarray, np.ndarray]  # receivers x symbols at the carrier, and the path's length at each symbol


def polar(rays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Length, azimuth and elevation."""
    length = np.linalg.norm(rays, axis=-1)
    return length, np.arctan2(rays[..., 1], rays[..., 0]), np.arcsin(rays[..., 2] / length)


def unit(az: np.ndarray, el: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(az) * np.cos(el), np.sin(az) * np.cos(el), np.sin(el)], -1)


def bounce(out: np.ndarray, back: np.ndarray, size: complex) -> Echo:
    """Each leg is symbols x 3, from the mast to the scatterer or to its image."""
    (there, *leaves), (here, *arrives) = polar(out), polar(back)
    turn = np.exp(-2j * np.pi * (there + here) / WAVELENGTH)
    return drones.heard(*arrives) * drones.element(*leaves) * size * turn / (there * here), there + here


def ground(movers: np.ndarray, sizes: np.ndarray) -> Iterator[Echo]:
    """Flat open concrete (permittivity 5.24), in vertical polarisation: by the ground one way, the other, and both."""
    for mover, size in zip(movers, sizes):
        place = mover[:3] + np.outer(TIMES, mover[3:])
        direct, image = place - MAST, place * [1, 1, -1] - MAST
        sine = -np.sin(polar(image)[2].mean())
        root = np.sqrt(4.24 + sine**2)
        kept = (5.24 * sine - root) / (5.24 * sine + root)
        yield from (
            bounce(direct, image, size * kept),
            bounce(image, direct, size * kept),
            bounce(image, image, size * kept**2),
        )


def clusters(movers: np.ndarray, sizes: np.ndarray, k_db: float, rng: np.random.Generator) -> Iterator[Echo]:
    """As in 5GNRad, rays 40 dB under the drop's strongest are cut, and Doppler shifts follow the mast's angles."""
    directs = abs(sizes) / polar(movers[:, :3] - MAST)[0] ** 2
    for mover, size, direct in zip(movers, sizes, directs):
        length, az, el = polar(mover[:3] - MAST + np.outer(TIMES, mover[3:]))
        spread_s, *spreads = 10 ** rng.normal(
            [-7.03, 1.15, -0.5, 1.81, 0.95], [0.66, 0.28, 0.4, 0.2, 0.16]
        )  # DS, ASD, ZSD, ASA, ZSA
        delays = np.sort(rng.exponential(2.5 * spread_s, 12))
        delays -= delays[0]
        powers = np.exp(-delays * 0.6 / spread_s) * 10 ** rng.normal(0, 0.3, 12)
        powers *= 10 ** (-k_db / 10) / powers.sum() / 20
        delays /= 0.7705 - 0.0433 * k_db + 0.0002 * k_db**2 + 0.000017 * k_db**3
        for index, (delay, power) in enumerate(zip(delays, powers)):
            centre = rng.normal(0, np.minimum(spreads, [104, 52, 104, 52])) * (index > 0)
            off = np.radians(centre + rng.normal(0, [5, 3 / 8 * 10**-0.5, 11, 7], (20, 4))).T
            rays = np.sqrt(power) * np.exp(2j * np.pi * rng.random(20))
            if power * direct**2 < 1e-4 * directs.max() ** 2:
                continue
            at_mast = az.mean() + off[0], el.mean() + off[1]
            longer = np.outer(unit(*at_mast) @ mover[3:], TIMES)
            scattered = rays[:, None] * np.exp(-2j * np.pi * (length + longer) / WAVELENGTH) * size / length**2
            returns = drones.heard(*at_mast) @ scattered * drones.element(az, el)
            leaves = drones.heard(az, el) * (drones.element(*at_mast) @ scattered)
            yield returns + leaves, length + length.mean() + longer.mean(0) + delay * LIGHT


def added(echo: np.ndarray, symbols: np.ndarray, echoes: list[Echo]) -> np.ndarray:
    """As in drones.py, what comes after the prefix is lost; but its noise, far under the clutter's, is not added."""
    if not echoes:
        return echo.copy()
    heard, delays = np.stack([e[0] for e in echoes], -1), np.stack([e[1] for e in echoes], -1) / LIGHT
    heard = (heard * np.clip(1 + PREFIX - delays * SPACING, 0, 1)).astype("c8")
    tones, total = ((np.arange(SUBCARRIERS) - (SUBCARRIERS - 1) / 2) * SPACING).astype("f4"), np.empty_like(echo)
    for m in range(SYMBOLS):
        phase = np.outer((-2 * np.pi * delays[m]).astype("f4"), tones)
        total[:, m] = echo[:, m] + heard[:, m] @ (np.cos(phase) + 1j * np.sin(phase)) * symbols[0, m]
    return total


def main(condition: str, drop: int, path: str, folder: str | None = None) -> None:
    rng = np.random.default_rng(drop)
    movers, paths = drones.nist_drop(Path(folder), drop) if folder else drones.drawn_drop(rng)
    # A copy of the generator draws the same symbols and echoes as the frame does.
    twin = copy.deepcopy(rng)
    symbols, plain = drones.frame(movers, paths, rng)
    twin.integers(4, size=(SYMBOLS, SUBCARRIERS))
    sizes = drones.echo_sizes(len(movers), twin)
    echoes = (
        ground(movers, sizes)
        if condition == "ground"
        else clusters(movers, sizes, 15, np.random.default_rng([drop, 1]))
    )
    np.savez(path, symbols=symbols, echo=added(plain, symbols, list(echoes)))
    print(json.dumps({"truth": movers.tolist()}))


main(sys.argv[1], int(sys.argv[2]), *sys.argv[3:5])
