"""Reads what `--export` wrote with NumPy and SciPy, and checks it against the model.

    check_exports.py SCENARIO.toml PLAN.json FOLDER
"""
import json
import sys
from pathlib import Path

import numpy as np
import scipy.io

import model


def main() -> None:
    s, plan, folder = model.load(sys.argv[1]), json.loads(Path(sys.argv[2]).read_text()), Path(sys.argv[3])
    partition, w = plan["partition"], model.to_complex(plan["beamformer"])
    transmits, receives = model.masks(partition)
    noise = model.noise_covariance(s, partition, w)
    for saved in np.load(folder / "plan.npz"), scipy.io.loadmat(folder / "plan.mat"):
        np.testing.assert_array_equal(saved["beamformer"], w)
        np.testing.assert_array_equal(saved["receive"].ravel(), receives)
        np.testing.assert_allclose(saved["angles_deg"].ravel(), s.mean / model.DEG, rtol=1e-6)
        np.testing.assert_allclose(saved["rcs_covariance"], s.rcs_covariance, rtol=1e-6)
        white = saved["whitener"] @ noise @ saved["whitener"].conj().T / s.noise
        np.testing.assert_allclose(white, np.eye(len(noise)), atol=1e-4)

    frames, matlab = np.load(folder / "frames.npz"), scipy.io.loadmat(folder / "frames.mat")
    for name in frames.files:
        np.testing.assert_array_equal(np.moveaxis(matlab[name], -1, 0), frames[name])
    # What the truth does not explain must be noise and self-interference of covariance R_n.
    responses = np.array([model.responses(s, angles * model.DEG) for angles in frames["angles_deg"]])
    paths = np.einsum("fs,fsij->fij", frames["rcs"], responses)[:, receives][:, :, transmits]
    rest = np.linalg.solve(np.linalg.cholesky(noise), frames["echo"] - paths @ w[transmits] @ frames["symbols"])
    rest = np.concatenate(rest, axis=1)
    np.testing.assert_allclose(rest @ rest.conj().T / rest.shape[1], np.eye(len(noise)), atol=0.1)


if __name__ == "__main__":
    main()
