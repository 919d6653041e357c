"""Writes two frames of the radar of `isac init chirps` in each format, from the delays of its paths.

    write_chirps.py FOLDER

It sees a reflector at 20 m and 10 degrees, a point at 12 m that recedes at 3 m/s at -25 degrees, and leakage.
spread.npy adds a mover of forty points around 30 m, -2 m/s and 30 degrees. The noise falls with the distance.
"""
import json
import os
import sys

import numpy as np
import scipy.io

os.chdir(sys.argv[1])
LIGHT, CARRIER, SLOPE, RATE, PERIOD = 299_792_458.0, 77e9, 30e12, 10e6, 60e-6
RECEIVERS, TRANSMITTERS = np.array([0, 0.5, 1, 1.5]), np.array([3.0, 5.0])
rng = np.random.default_rng(5)
chirp, receiver, sample = np.ogrid[:128, :4, :256]


def echo(distance: float, velocity: float, angle_deg: float, size: complex) -> np.ndarray:
    """A mixer gives the phase of the delay. An element further to the right is further from a target on the left."""
    extra = (RECEIVERS[receiver] + TRANSMITTERS[chirp % 2]) * np.sin(np.radians(angle_deg))
    fast = (sample - 127.5) / RATE
    cycles = extra + 2 * (distance + velocity * (PERIOD * (chirp - 63.5) + fast)) / LIGHT * (CARRIER + SLOPE * fast)
    return size * np.exp(2j * np.pi * cycles)


def frame(gains: np.ndarray, spread_points: int = 0) -> np.ndarray:
    total = echo(20, 0, 10, 300) + echo(12, 3, -25, 20) + echo(0.1, 0, 70, 500)
    for _ in range(spread_points):
        total += echo(rng.normal(30, 0.15), rng.normal(-2, 0.3), rng.normal(30, 1), complex(*rng.normal(0, 8, 2)))
    noise = np.fft.ifft(rng.normal(size=(*total.shape, 2)) @ [1, 1j] * np.geomspace(300, 30, 256))
    return np.round(total * np.conj(gains[receiver] * gains[4 + chirp % 2]) + noise)


true_gains = np.exp(rng.normal(size=6) * 0.15 + 0.3j * rng.normal(size=6))
np.save("uncalibrated.npy", frame(true_gains))
np.save("spread.npy", frame(np.ones(6), 40))
frames = np.array([frame(np.ones(6)) for _ in range(2)])
words = np.stack([frames.real, frames.imag], -1).astype("<i2")
np.save("complex.npy", frames)
np.save("fortran.npy", np.asfortranarray(frames))
np.save("words.npy", words)
scipy.io.savemat("last.mat", {"echo": np.moveaxis(frames, 0, -1)})
words.transpose(0, 1, 3, 2, 4).tofile("stream.ci16")
words.transpose(0, 1, 3, 4, 2).tofile("interleaved.bin")
pairs = words.reshape(2, 128, 4, 128, 2, 2).swapaxes(-1, -2)
pairs.tofile("non-interleaved.bin")
(pairs & 0xFFF).tofile("twelve.bin")
words[..., 0].transpose(0, 1, 3, 2).tofile("interleaved-real.bin")
words[..., 0].tofile("non-interleaved-real.bin")
np.save("turned.npy", frames[0].transpose(1, 0, 2))
print(json.dumps([[gain.real, gain.imag] for gain in true_gains]))
