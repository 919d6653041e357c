"""The textbook chain for a chirp radar in SciPy: Hann windows, two FFTs, cell-averaging CFAR and a beam scan.

It takes a row of elements whose transmitters take turns, and refines nothing.

    baseline_chirps.py SCENARIO.toml ECHO.npy    prints the seconds for a frame, with the file already in memory
"""
import json
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage

from chirps import LIGHT


class Chain:
    def __init__(self, scenario: dict[str, Any]) -> None:
        wave, roles = scenario["waveform"], np.array(list(scenario["array"]["roles"]))
        right = np.array([np.ravel(p)[0] for p in scenario["array"]["positions_wavelengths"]])
        virtual = np.add.outer(right[roles == "T"], right[roles == "R"])
        self.shape = wave["chirps"] // len(virtual), virtual.size, wave["samples"]
        self.window = np.outer(np.hanning(self.shape[0]), np.hanning(self.shape[2])).astype("f4")[:, None]
        self.turns = np.arange(virtual.size) // virtual.shape[1] / wave["chirps"]
        self.sines = np.linspace(-1, 1, 256)
        self.beams = np.exp(-2j * np.pi * np.outer(virtual.ravel(), self.sines)).astype("c8")
        self.metres = LIGHT * wave["sample_rate_hz"] / (2 * wave["slope_hz_per_s"] * wave["samples"])
        self.speed = LIGHT / (2 * scenario["radio"]["carrier_hz"] * wave["chirp_period_s"] * wave["chirps"])

    def detect(self, samples: np.ndarray) -> np.ndarray:
        """From `int16` chirps x receivers x samples x (I, Q) to rows of distance, velocity and azimuth."""
        cube = samples.astype("f4").view("c8").reshape(self.shape)
        cube -= cube.mean(0)
        cube *= self.window
        cube = fft.fft2(cube, axes=(0, 2), overwrite_x=True)
        power = np.square(cube.view("f4")).sum(1)
        power = power[:, ::2] + power[:, 1::2]
        wide, guard = (size**2 * ndimage.uniform_filter(power, size, mode="wrap") for size in (13, 5))
        is_peak = power == ndimage.maximum_filter(power, 3, mode="wrap")
        doppler, distance = np.nonzero((power > 3.2 * (wide - guard) / 144) & is_peak)
        signed = (doppler + len(cube) // 2) % len(cube) - len(cube) // 2
        scan = abs((cube[doppler, :, distance] * np.exp(-2j * np.pi * np.outer(signed, self.turns))) @ self.beams)
        found = np.c_[distance * self.metres, signed * self.speed, np.degrees(np.arcsin(self.sines[scan.argmax(1)]))]
        return found[np.argsort(-power[doppler, distance])]


chain, frames = Chain(tomllib.loads(Path(sys.argv[1]).read_text())), np.load(sys.argv[2])
chain.detect(frames[0])
start = time.perf_counter()
for one in frames:
    chain.detect(one)
print(json.dumps({"seconds": (time.perf_counter() - start) / len(frames)}))
