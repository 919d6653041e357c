"""Times the FIM in NumPy, the estimator in SciPy and one SDP for W in CVXPY.

    baseline_kernels.py SCENARIO.toml PLAN.json
"""
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import baseline_cvxpy
import model


def seconds(work: Callable[[int], object], repeats: int) -> float:
    start = time.perf_counter()
    for index in range(repeats):
        work(index)
    return (time.perf_counter() - start) / repeats


def main() -> None:
    s, plan = model.load(sys.argv[1]), json.loads(Path(sys.argv[2]).read_text())
    partition, w, rng = plan["partition"], model.to_complex(plan["beamformer"]), np.random.default_rng(0)
    frames = [model.simulate(s, partition, w, rng)[2:] for _ in range(100)]

    def estimate(index: int) -> object:
        cost = model.posterior_cost(s, partition, w, *frames[index])
        return minimize(lambda degrees: cost(degrees * model.DEG)[0], s.mean / model.DEG, tol=1e-3)

    a, b = (mask.astype(float) for mask in model.masks(partition))
    g, noise = model.derivatives(s, s.mean, s.rcs_mean), s.noise * np.eye(len(a))
    print(json.dumps({
        "fim": seconds(lambda _: model.evaluate(s, partition, w), 1000),
        "estimate": seconds(estimate, len(frames)),
        "sdp": seconds(lambda _: baseline_cvxpy.beamformer_step(s, g, a, b, noise, plan["objective_deg2"]), 3),
    }))


if __name__ == "__main__":
    main()
