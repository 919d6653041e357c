"""The `expected` and `averaged` objectives of a plan, by plain Monte Carlo with their standard errors.

    averaged_bounds.py SCENARIO.toml PLAN.json DRAWS
"""
import dataclasses
import json
import sys
from pathlib import Path

import numpy as np

import model

BATCHES = 20
scenario, plan = model.load(sys.argv[1]), json.loads(Path(sys.argv[2]).read_text())
beams, rng, size = model.to_complex(plan["beamformer"]), np.random.default_rng(1), len(scenario.mean)
angle_root, rcs_root = np.linalg.cholesky(scenario.covariance), np.linalg.cholesky(scenario.rcs_covariance)


def information() -> np.ndarray:
    drawn = dataclasses.replace(
        scenario,
        mean=scenario.mean + angle_root @ rng.normal(size=size),
        rcs_mean=scenario.rcs_mean + rcs_root @ model.complex_normal(rng, len(rcs_root)),
    )
    return model.likelihood_fim(drawn, plan["partition"], beams) + model.prior_fim(scenario)


def objective(fims: np.ndarray) -> np.ndarray:
    return np.diagonal(np.linalg.inv(fims), axis1=-2, axis2=-1)[..., :size] @ scenario.weights / model.DEG**2


draws = np.array([[information() for _ in range(int(sys.argv[3]) // BATCHES)] for _ in range(BATCHES)])
figures = {
    "expected": [objective(draws.mean((0, 1))), objective(draws.mean(1)).std() / np.sqrt(BATCHES)],
    "averaged": [objective(draws).mean(), objective(draws).mean(1).std() / np.sqrt(BATCHES)],
}
print(json.dumps({name: [float(value) for value in pair] for name, pair in figures.items()}))
