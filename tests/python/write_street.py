"""Plays a street's paths through a plan, as OFDM frames of 64-QAM. Prints its movers, as write_scenes.py does.

    write_street.py SCENARIO.toml PLAN.json OUT.npz FRAMES [PATHS.npz]

PATHS.npz, as from a ray tracer, has gain (receivers x transmitters x paths), delay_s, doppler_hz and truth. Without
it, the street has a car of forty scatterers, a cyclist 15 dB weaker at nearly its distance, and walls.
"""
import json
import sys
from pathlib import Path

import numpy as np

import model
import ofdm

scenario, grid, rng = model.load(sys.argv[1]), ofdm.load(sys.argv[1]), np.random.default_rng(3)
plan = json.loads(Path(sys.argv[2]).read_text())
partition, beams = plan["partition"], model.to_complex(plan["beamformer"])
sends, hears = model.masks(partition)


def invented() -> dict[str, np.ndarray]:
    car = rng.uniform([23, -14, 8], [27.5, -12.5, 14], (40, 3))
    cyclist, walls = rng.normal([25.6, -4.8, -17], [0.2, 0.3, 0.3], (5, 3)), rng.uniform([8, 0, -60], [80, 0, 60], (20, 3))
    distance, velocity, angle = np.concatenate([car, cyclist, walls]).T
    sizes = np.repeat(10 ** (np.array([75, 60, 85]) / 20) / np.sqrt([40, 5, 20]), [40, 5, 20])
    unit = abs(ofdm.with_snr(scenario, partition, beams, ofdm.Scatterer(25, 0, 0, 0, 1), 0).amplitude)
    steering = np.exp(-1j * np.pi * np.outer(np.arange(len(partition)), np.sin(np.radians(angle))))
    gain = steering[hears][:, None] * steering[sends] * unit * sizes * model.complex_normal(rng, len(sizes))
    truth = np.array([[*car.mean(0), 0], [*cyclist.mean(0), 0]])
    return {"gain": gain, "delay_s": 2 * distance / model.LIGHT, "doppler_hz": -2 * velocity / grid.wavelength, "truth": truth}


paths = dict(np.load(sys.argv[5])) if len(sys.argv) > 5 else invented()
gain = np.einsum("rtp,tj->rjp", paths["gain"], beams[sends])
times = (np.arange(grid.symbols) - grid.symbols / 2) * grid.period_s
frequencies = (np.arange(grid.subcarriers) - grid.subcarriers / 2) * grid.spacing_hz
along = np.exp(2j * np.pi * np.outer(times, paths["doppler_hz"].astype(float)))
channel = (gain[:, :, None] * along) @ np.exp(-2j * np.pi * np.outer(paths["delay_s"].astype(float), frequencies))
symbols = (2 * rng.integers(8, size=(int(sys.argv[4]), *channel.shape[1:], 2)) - 7) @ [1, 1j] / np.sqrt(42)
echo = np.einsum("rjmk,fjmk->frmk", channel, symbols)
echo += np.sqrt(scenario.noise) * model.complex_normal(rng, *echo.shape)
np.savez(sys.argv[3], symbols=symbols, echo=echo)
print(json.dumps([paths["truth"].tolist()] * len(echo)))
