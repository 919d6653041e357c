"""Plots the planned beams beside a beamformer of your own. It needs Matplotlib, and writes beams.png."""

import matplotlib.pyplot as plt
import numpy as np

import isac

scenario = isac.Scenario(
    array={"elements": 16},
    radio={"carrier_hz": 3.5e9, "power_dbm": 30, "noise_dbm": -90, "snapshots": 256},
    targets=[{"angle_deg": 25, "angle_std_deg": 1, "distance_m": 60, "rcs_dbsm": 0}],
    users=[{"sinr_db": 15, "angle_deg": -30, "distance_m": 150}],
)
design = isac.plan(scenario, criterion="averaged")

# The first half transmits: one beam matched to the user and one to the target, with half a watt in each.
transmits = np.arange(16) < 8
beams = np.stack([scenario.channels[0], scenario.steering(25)], axis=1).conj() * transmits[:, None]
own = isac.score(scenario, transmits, beams / np.linalg.norm(beams, axis=0) * np.sqrt(0.5))
print("The own design breaks:", own.broken_limits or "nothing")

azimuths = np.linspace(-90, 90, 721)
for name, scored in [("planned", design.score()), ("own", own)]:
    label = f"{name}, {scored.partition}: bound {scored.criteria.averaged.root_bcrb_deg[0]:.3f}°"
    plt.plot(azimuths, scored.transmit_pattern_db(azimuths), label=label)
    print(label)
plt.gca().set(xlabel="Azimuth (°)", ylabel="Transmit gain (dB)", ylim=(-25, 18))
plt.legend()
plt.savefig("beams.png")
