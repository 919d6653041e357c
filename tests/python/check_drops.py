"""What a plan does to the small drones of `[drops]`, by draws of the drones and of the coupling's errors.

    check_drops.py SCENARIO.toml PLAN.json    prints the figures of what `isac plan --json` gave
"""
import json
import sys
import tomllib
from pathlib import Path

import numpy as np
from scipy.special import ndtr
from scipy.stats import qmc

import model

DB, DRONES = 10 / np.log(10), 20_000
RCS_DB, RCS_SPREAD_DB = -12.81, 3.74
# In frames of 3276 x 256, the detector finds half of the echoes of this SNR, and noise softens that edge.
HALF_FOUND_DB, SOFTNESS_DB = 16.0, 1.3


def figures(path: Path, partition: str, w: np.ndarray) -> dict:
    s, doc, rng = model.load(str(path)), tomllib.loads(path.read_text()), np.random.default_rng(0)
    (tx, rx), wave = model.masks(partition), doc["waveform"]
    area, height, side = qmc.Halton(3, seed=1).random(DRONES).T
    ground, up = np.sqrt(10**2 + area * (263**2 - 10**2)), 25 + 275 * height - doc["array"]["height_m"]
    az, el = np.radians(np.interp(side, [0, 1], doc["search"]["angle_deg"])), np.arctan2(up, ground)
    distance = np.hypot(ground, up)
    kept = 1 - np.maximum(2 * distance / model.LIGHT * wave["subcarrier_spacing_hz"] - wave["cyclic_prefix"], 0)
    amplitude = model.element_gains(doc["array"], *np.degrees([az, el])) * kept * model.LIGHT / doc["radio"]["carrier_hz"]
    budget_db = DB * np.log(s.snapshots * amplitude**2 / (4 * np.pi) ** 3 / distance**4)
    whiten = np.linalg.inv(np.linalg.cholesky(model.noise_covariance(s, partition, w)))

    def response(az: np.ndarray, el: np.ndarray) -> np.ndarray:
        both = np.exp(2j * np.pi * np.c_[-np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)] @ s.positions.T)
        return ((both[:, rx] @ whiten.T)[:, :, None] * (both[:, tx] @ w[tx])[:, None]).reshape(len(az), -1)

    echo = response(az, el)
    energy = (abs(echo) ** 2).sum(1)
    snr_db = budget_db + DB * np.log(energy) + RCS_DB - RCS_SPREAD_DB**2 / 2 / DB
    # Each drone's Cramer-Rao bound with an unknown RCS, and one draw of its error.
    slopes = np.stack([response(az + 1e-6, el) - echo, response(az, el + 1e-6) - echo], 1) / 1e-6
    slopes -= (slopes @ echo.conj()[:, :, None]) * (echo / energy[:, None])[:, None]
    drawn_db = snr_db + RCS_SPREAD_DB * rng.normal(size=DRONES)
    information = 2 * (slopes @ slopes.conj().swapaxes(1, 2)).real * (np.exp(drawn_db / DB) / energy)[:, None, None]
    off = np.linalg.solve(np.linalg.cholesky(information).swapaxes(1, 2), rng.normal(size=(DRONES, 2, 1)))[..., 0]
    found = drawn_db + SOFTNESS_DB * rng.normal(size=DRONES) > HALF_FOUND_DB
    across, upwards = distance * [np.hypot(off[:, 0] * np.cos(el), off[:, 1] * np.sin(el)), abs(off[:, 1]) * np.cos(el)]
    return {
        "too_weak": ndtr((HALF_FOUND_DB - snr_db) / np.hypot(RCS_SPREAD_DB, SOFTNESS_DB)).mean(),
        "misplaced": (found & (np.hypot(across, upwards) > 22.6)).mean(),
        "horizontal_m": np.percentile(across[found], 90),
        "vertical_m": np.percentile(upwards[found], 90),
        "over_limit_db": DB * np.log(model.leakage_95(s, partition, w) / s.receiver_limit),
        "over_budget_db": DB * np.log((abs(w) ** 2).sum() / s.power),
        "sinr_margin_db": min(model.sinr_db(s, partition, w) - DB * np.log(s.sinr)),
    }


if __name__ == "__main__":
    plan = json.loads(Path(sys.argv[2]).read_text())
    print(json.dumps(figures(Path(sys.argv[1]), plan["partition"], model.to_complex(plan["beamformer"]))))
