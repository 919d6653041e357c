#!/usr/bin/env python3
"""The signal model of docs/model.md in plain NumPy: slow, literal, and independent of the product.

    model.py SCENARIO.toml PLAN.json    recompute what `isac plan --json` claims
"""
import json
import sys
import tomllib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

DEG = np.pi / 180


def to_complex(pairs: ArrayLike) -> np.ndarray:
    parts = np.asarray(pairs, float)
    return parts[..., 0] + 1j * parts[..., 1]


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


@dataclass
class Scenario:
    q: np.ndarray  # element positions, in half wavelengths from the array's centre
    roles: str
    power: float
    noise: float
    snapshots: int
    channels: np.ndarray  # users x elements
    sinr: np.ndarray
    leakage: np.ndarray  # H_SI
    mean: np.ndarray  # angle parameters, radians
    covariance: np.ndarray
    weights: np.ndarray
    layout: np.ndarray  # J: scatterer angles = layout @ angle parameters
    gains: np.ndarray  # beta^2 of each scatterer
    rcs_mean: np.ndarray
    rcs_covariance: np.ndarray


def load(path: str) -> Scenario:
    """Reads a scenario whose users all have an explicit `channel`."""
    with open(path, "rb") as file:
        doc = tomllib.load(file)
    n = doc["array"]["elements"]
    q = (np.arange(n) - (n - 1) / 2) * 2 * doc["array"].get("spacing_wavelengths", 0.5)
    if target := doc.get("extended_target"):
        offsets = target.get("offsets") or np.linspace(-1, 1, target["scatterers"])
        layout = np.c_[np.ones(len(offsets)), offsets]
        mean = [target["center_deg"], target["spread_deg"]]
        std = [target["center_std_deg"], target["spread_std_deg"]]
        weights = target.get("weights", [1, 1])
        scatterers = [target] * len(offsets)
    else:
        scatterers = doc["targets"]
        layout = np.eye(len(scatterers))
        mean = [t["angle_deg"] for t in scatterers]
        std = [t.get("angle_std_deg", np.nan) for t in scatterers]
        weights = [t.get("weight", 1) for t in scatterers]
    gains = np.array([1e-3 * t["distance_m"] ** -t.get("path_loss_exponent", 2.0) for t in scatterers])
    prior = doc.get("prior", {})
    covariance = np.array(prior.get("angle_covariance_deg2", np.diag(np.square(std)))) * DEG**2
    if "rcs_covariance" in prior:
        rcs_covariance = to_complex(prior["rcs_covariance"])
    else:
        rcs_covariance = np.diag([t["rcs_variance"] + 0j for t in scatterers])
    leakage = np.zeros((n, n), complex)
    interference = doc.get("self_interference", {"model": "none"})
    if interference["model"] != "none":
        apart = abs(q[:, None] - q)
        leakage = np.exp(-1j * np.pi * apart)
        if interference["model"] == "near-field":
            leakage = np.divide(leakage, apart, out=np.zeros_like(leakage), where=apart > 0)
        leakage *= n * gains[0] * 10 ** (interference["ratio_db"] / 20) / np.linalg.norm(leakage)
    users, radio = doc.get("users", []), doc["radio"]
    return Scenario(
        q, doc["array"].get("roles", "?" * n), watts(radio["power_dbm"]), watts(radio["noise_dbm"]),
        radio["snapshots"], np.array([to_complex(u["channel"]) for u in users]).reshape(-1, n),
        np.array([10 ** (u["sinr_db"] / 10) for u in users]), leakage, np.array(mean) * DEG, covariance,
        np.array(weights, float), layout, gains, to_complex([t["rcs_mean"] for t in scatterers]), rcs_covariance,
    )


def masks(partition: str) -> tuple[np.ndarray, np.ndarray]:
    roles = np.array(list(partition))
    return roles == "T", roles == "R"


def responses(s: Scenario, theta: np.ndarray) -> np.ndarray:
    """h h^T of each scatterer."""
    steering = np.exp(-1j * np.pi * np.outer(np.sin(s.layout @ theta), s.q))
    return np.einsum("s,si,sj->sij", s.gains, steering, steering)


def derivatives(s: Scenario, theta: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """dG/dxi for xi = [theta, Re alpha, Im alpha]."""
    h = responses(s, theta)
    dh = -1j * np.pi * np.cos(s.layout @ theta)[:, None, None] * (s.q[:, None] + s.q) * h
    return np.concatenate([np.einsum("sp,s,sij->pij", s.layout, alpha, dh), h, 1j * h])


def noise_covariance(s: Scenario, partition: str, w: np.ndarray) -> np.ndarray:
    tx, rx = masks(partition)
    leaked = s.leakage[np.ix_(rx, tx)] @ w[tx]
    return s.noise * np.eye(rx.sum()) + leaked @ leaked.conj().T


def prior_fim(s: Scenario) -> np.ndarray:
    p, inverse = len(s.mean), np.linalg.inv(s.rcs_covariance)
    fim = np.zeros((p + 2 * len(inverse),) * 2)
    fim[:p, :p] = np.linalg.inv(s.covariance)
    fim[p:, p:] = 2 * np.block([[inverse.real, -inverse.imag], [inverse.imag, inverse.real]])
    return fim


def likelihood_fim(s: Scenario, partition: str, w: np.ndarray) -> np.ndarray:
    """F_L at the prior mean."""
    tx, rx = masks(partition)
    x = derivatives(s, s.mean, s.rcs_mean)[:, rx][:, :, tx] @ w[tx]
    whitened = np.linalg.solve(noise_covariance(s, partition, w), x)
    return 2 * s.snapshots * np.einsum("iab,jab->ij", x.conj(), whitened).real


def evaluate(s: Scenario, partition: str, w: np.ndarray) -> dict:
    tx, _ = masks(partition)
    bound = np.diag(np.linalg.inv(likelihood_fim(s, partition, w) + prior_fim(s)))[: len(s.mean)] / DEG**2
    received = abs(s.channels[:, tx] @ w[tx]) ** 2
    wanted = np.diagonal(received)
    return {
        "objective_deg2": float(s.weights @ bound),
        "root_bcrb_deg": np.sqrt(bound).tolist(),
        "sinr_db": (10 * np.log10(wanted / (received.sum(1) - wanted + s.noise))).tolist(),
        "power_w": float(np.linalg.norm(w[tx]) ** 2),
    }


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def simulate(s: Scenario, partition: str, w: np.ndarray, rng: np.random.Generator) -> tuple:
    """One frame, its truth drawn from the prior: theta, alpha, QPSK symbols, echo on the receivers."""
    tx, rx = masks(partition)
    theta = s.mean + np.linalg.cholesky(s.covariance) @ rng.normal(size=len(s.mean))
    alpha = s.rcs_mean + np.linalg.cholesky(s.rcs_covariance) @ complex_normal(rng, len(s.rcs_mean))
    symbols = np.exp(0.5j * np.pi * (rng.integers(4, size=(w.shape[1], s.snapshots)) + 0.5))
    response = np.einsum("s,sij->ij", alpha, responses(s, theta))[np.ix_(rx, tx)]
    noise = np.linalg.cholesky(noise_covariance(s, partition, w)) @ complex_normal(rng, rx.sum(), s.snapshots)
    return theta, alpha, symbols, response @ w[tx] @ symbols + noise


def posterior_cost(
    s: Scenario, partition: str, w: np.ndarray, symbols: np.ndarray, echo: np.ndarray
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """Returns theta -> (negative log-posterior minimised over alpha, that alpha)."""
    tx, rx = masks(partition)
    whiten = np.linalg.inv(np.linalg.cholesky(noise_covariance(s, partition, w)))
    y, x, inverse = (whiten @ echo).ravel(), w[tx] @ symbols, np.linalg.inv(s.rcs_covariance)

    def cost(theta: np.ndarray) -> tuple[float, np.ndarray]:
        v = (whiten @ responses(s, theta)[:, rx][:, :, tx] @ x).reshape(len(inverse), -1).T
        alpha = np.linalg.solve(v.conj().T @ v + inverse, v.conj().T @ y + inverse @ s.rcs_mean)
        da, dt = alpha - s.rcs_mean, theta - s.mean
        fit = np.linalg.norm(y - v @ alpha) ** 2
        return fit + (da.conj() @ inverse @ da).real + dt @ np.linalg.solve(s.covariance, dt) / 2, alpha

    return cost


def faults(s: Scenario, plan: dict) -> list[str]:
    """What is wrong with a plan: broken constraints, and figures that its beamformer does not give."""
    partition, w = plan["partition"], to_complex(plan["beamformer"])
    tx, rx = masks(partition)
    true = evaluate(s, partition, w)
    checks = {
        "a fixed role was changed": all(r in ("?", p) for r, p in zip(s.roles, partition, strict=True)),
        "too few transmitters or receivers": tx.sum() >= max(len(s.sinr), 1) and rx.sum() >= len(s.mean),
        "an element that does not transmit has a weight": not w[~tx].any(),
        "over the power budget": true["power_w"] <= s.power * (1 + 1e-6),
        "a user is under its SINR": all(true["sinr_db"] >= 10 * np.log10(s.sinr) - 1e-3),
    } | {f"{key} is misreported": np.allclose(plan[key], value, rtol=1e-4, atol=0) for key, value in true.items()}
    return [name for name, holds in checks.items() if not holds]


if __name__ == "__main__":
    scenario = load(sys.argv[1])
    with open(sys.argv[2]) as plan_file:
        claimed = json.load(plan_file)
    print(json.dumps(evaluate(scenario, claimed["partition"], to_complex(claimed["beamformer"]))))
    sys.exit("; ".join(faults(scenario, claimed)) or None)
