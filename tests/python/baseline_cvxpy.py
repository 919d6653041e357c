#!/usr/bin/env python3
"""The speed baseline: Algorithm 1 as a researcher would script it in CVXPY, on one scenario.

    baseline_cvxpy.py SCENARIO.toml

SCS solves the step for W, Clarabel those for a and b. With Clarabel, one step for W takes about as long.
"""
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import cvxpy as cp
import numpy as np

import model

RHO_BINARY, RHO_COUPLING, ITERATIONS = 0.1, 1.0, 30  # against an objective scaled to 1


def bound_epigraph(s: model.Scenario, fim: Any, typical: np.ndarray, unit: float) -> tuple[Any, Any]:
    """Weighted BCRB / unit, and the Schur complement constraint that defines it."""
    p, prior = len(s.mean), model.prior_fim(s)
    scale = np.diag(1 / np.sqrt(np.diag(prior) + typical))
    select = scale[:, :p] * np.sqrt(s.weights / unit) / model.DEG
    bound = cp.Variable((p, p), symmetric=True)
    total = scale @ (cp.reshape(fim, prior.shape, order="C") + prior) @ scale
    return cp.trace(bound), cp.bmat([[(total + total.T) / 2, select], [select.T, bound]]) >> 0


def beamformer_step(
    s: model.Scenario, g: np.ndarray, a: np.ndarray, b: np.ndarray, noise: np.ndarray, unit: float
) -> tuple[np.ndarray, float]:
    """Returns W and its objective; the variables are the covariances of A W, per unit of power."""
    on = a > 1e-4
    g = (b[:, None] * g)[:, :, on]
    c = 2 * s.snapshots * s.power * np.einsum("ira,jrb->ijab", g.conj(), np.linalg.solve(noise, g))
    parts = [cp.Variable((on.sum(),) * 2, hermitian=True) for _ in range(len(s.sinr) + 1)]
    total: Any = sum(parts)
    fim = cp.real(c.reshape(len(g) ** 2, -1) @ cp.vec(total, order="F"))
    cost, schur = bound_epigraph(s, fim, np.einsum("iiaa->i", c).real / on.sum(), unit)
    constraints = [schur, cp.real(cp.trace(total)) <= 1] + [part >> 0 for part in parts]
    channels = s.channels[:, on] * np.sqrt(s.power / s.noise)
    for h, sinr, part in zip(channels, s.sinr, parts):
        u = h / np.linalg.norm(h)
        constraints.append(cp.real(u @ ((1 + 1 / sinr) * part - total) @ u.conj()) >= np.linalg.norm(h) ** -2)
    value = cp.Problem(cp.Minimize(cost), constraints).solve(solver="SCS")
    beams = [r.value @ h.conj() / np.sqrt((h @ r.value @ h.conj()).real) for h, r in zip(channels, parts)]
    values, vectors = np.linalg.eigh(total.value - sum(np.outer(v, v.conj()) for v in beams))
    w = np.zeros((len(a), len(beams) + on.sum()), complex)
    w[on] = np.column_stack(beams + [vectors * np.sqrt(values.clip(0))]) * np.sqrt(s.power) / a[on, None]
    return w, value * unit


def partition_step(
    s: model.Scenario, c: np.ndarray, quadratic: float, linear: np.ndarray,
    constraints: Callable[[Any], Iterable[Any]], unit: float, previous: np.ndarray,
) -> np.ndarray:
    """Minimises bound + quadratic |x|^2 + 2 linear.x over the lifted [x 1][x 1]^T."""
    n = len(previous)
    lifted = cp.Variable((n + 1, n + 1), PSD=True)
    outer, x = lifted[:n, :n], lifted[:n, n]
    fim = c.reshape(len(c) ** 2, -1) @ cp.vec(outer, order="C")
    cost, schur = bound_epigraph(s, fim, np.einsum("iiab->i", c) / 4, unit)
    objective = cp.Minimize(cost + quadratic * cp.trace(outer) + 2 * linear @ x)
    try:
        cp.Problem(objective, [schur, lifted[n, n] == 1, cp.diag(outer) <= x, *constraints(outer)]).solve("CLARABEL")
    except cp.SolverError:
        return previous
    return previous if outer.value is None else (outer.value.sum(1) / np.sqrt(outer.value.sum())).clip(0, 1)


def plan(s: model.Scenario) -> tuple[str, np.ndarray]:
    n, users, p = len(s.q), len(s.sinr), len(s.mean)
    g = model.derivatives(s, s.mean, s.rcs_mean)
    a, b, dual, noise = np.full(n, 0.5), np.full(n, 0.5), np.zeros(n), s.noise * np.eye(n)
    unit = np.trace(s.covariance) / model.DEG**2

    def covariance() -> np.ndarray:
        leaked = b[:, None] * s.leakage * a @ w
        return s.noise * np.eye(n) + leaked @ leaked.conj().T

    def transmit_constraints(outer: Any) -> Iterable[Any]:
        yield cp.diag(outer) @ np.diag(r).real <= s.power
        yield from (cp.sum(outer) >= users**2, cp.sum(outer) <= (n - p) ** 2)
        for k, h in enumerate(s.channels):
            v = h[:, None] * w
            d = ((1 + 1 / s.sinr[k]) * np.outer(v[:, k], v[:, k].conj()) - v @ v.conj().T).real / s.noise
            yield cp.sum(cp.multiply(d / abs(d).max(), outer)) >= 1 / abs(d).max()

    def receive_constraints(outer: Any) -> Iterable[Any]:
        return cp.sum(outer) >= p**2, cp.sum(outer) <= (n - users) ** 2

    for _ in range(ITERATIONS):
        w, unit = beamformer_step(s, g, a, b, noise, unit)
        r, inverse, gb = w @ w.conj().T, np.linalg.inv(noise), b[:, None] * g
        c = 2 * s.snapshots * (np.einsum("ira,jrb->ijab", gb.conj(), inverse @ gb) * r.T).real
        linear = RHO_BINARY / 2 + RHO_COUPLING * (b - 1) + dual
        a = partition_step(s, c, RHO_COUPLING - RHO_BINARY, linear, transmit_constraints, unit, a)
        c = 2 * s.snapshots * (np.einsum("ira,jsa->ijrs", (g * a).conj(), g * a @ r) * inverse).real
        b = partition_step(s, c, RHO_COUPLING, RHO_COUPLING * (a - 1) + dual, receive_constraints, unit, b)
        dual += RHO_COUPLING * (a + b - 1)
        noise = covariance()
    a = (a > 0.5).astype(float)
    b, noise = 1 - a, s.noise * np.eye(n)
    for _ in range(3):
        w, unit = beamformer_step(s, g, a, b, noise, unit)
        noise = covariance()
    return "".join("T" if x else "R" for x in a), w


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    scenario, start = model.load(sys.argv[1]), time.perf_counter()
    partition, beamformer = plan(scenario)
    result = {"seconds": time.perf_counter() - start, "partition": partition}
    print(json.dumps(result | model.evaluate(scenario, partition, beamformer)))
