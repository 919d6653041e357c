"""Writes OFDM frames by ofdm.py, and prints each frame's movers as [distance, velocity, azimuth, elevation].

    write_scenes.py SCENARIO.toml PLAN.json OUT.npz FRAMES [TARGETS]

TARGETS is JSON, with [range cells, velocity cells, azimuth, elevation, SNR in dB] for each. Without it they are random.
"""
import json
import sys
from pathlib import Path

import numpy as np

import model
import ofdm

scenario, grid, rng = model.load(sys.argv[1]), ofdm.load(sys.argv[1]), np.random.default_rng(12)
plan = json.loads(Path(sys.argv[2]).read_text())
partition, beams = plan["partition"], model.to_complex(plan["beamformer"])


def placed(ranges: float, speeds: float, azimuth: float, elevation: float, snr_db: float) -> ofdm.Scatterer:
    phase = np.exp(2j * np.pi * rng.random())
    at = ofdm.Scatterer(ranges * grid.range_cell_m, speeds * grid.velocity_cell_mps, azimuth, elevation, phase)
    return ofdm.with_snr(scenario, partition, beams, at, snr_db)


frames, truths = [], []
for _ in range(int(sys.argv[4])):
    movers, clutter = ofdm.scene(scenario, grid, partition, beams, [20, 22, 30, 40, 60], rng)
    if len(sys.argv) > 5:
        movers = [placed(*target) for target in json.loads(sys.argv[5])]
    frames.append(ofdm.frame(scenario, grid, partition, beams, movers + clutter, rng))
    truths.append([[t.distance_m, t.velocity_mps, t.angle_deg, t.elevation_deg] for t in movers])
symbols, echo = (np.squeeze(arrays) for arrays in zip(*frames, strict=True))
np.savez(sys.argv[3], symbols=symbols, echo=echo)
Path(sys.argv[3]).with_name("cells.json").write_text(json.dumps([grid.range_cell_m, grid.velocity_cell_mps]))
print(json.dumps(truths))
