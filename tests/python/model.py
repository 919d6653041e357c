"""The signal model of docs/model.md in plain NumPy: slow, literal, and independent of the product.

    model.py SCENARIO.toml PLAN.json    recompute what `isac plan --json` claims
"""
import json
import sys
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

DEG = np.pi / 180
LIGHT = 299_792_458.0
TONES = 48


def to_complex(pairs: ArrayLike) -> np.ndarray:
    parts = np.asarray(pairs, float)
    return parts[..., 0] + 1j * parts[..., 1]


def to_pairs(values: np.ndarray) -> list:
    return np.stack([values.real, values.imag], -1).tolist()


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


@dataclass
class Scenario:
    positions: np.ndarray  # elements x (right, up, forward), in wavelengths from their mean
    roles: str
    power: float
    noise: float
    snapshots: int
    channels: np.ndarray  # users x elements
    sinr: np.ndarray
    leakage: np.ndarray  # H_SI at the carrier
    band: np.ndarray  # the same at even steps over the band
    coupling_error: float  # the variance of each pair's relative error
    mean: np.ndarray  # angle parameters, radians
    covariance: np.ndarray
    weights: np.ndarray
    layout: np.ndarray  # J: scatterers' azimuths = layout @ angle parameters
    elevation_layout: np.ndarray  # their elevations = elevation_layout @ angle parameters + known_elevations
    known_elevations: np.ndarray
    gains: np.ndarray  # beta^2 of each scatterer
    rcs_mean: np.ndarray
    rcs_covariance: np.ndarray
    element_power: float  # the most that one transmitter may send, W
    receiver_limit: float  # the most self-interference that one receiver may take, W
    residual: float  # the share of the leaked signal that digital cancellation leaves
    transmitter_noise: float  # 1 / dynamic range
    receiver_noise: float
    error_std: tuple[float, float]  # of each gain's logarithm, and of its phase in radians
    channel_variance: np.ndarray  # of each element's channel, for each user
    cells: list[set[int]]  # the scatterers of each range-Doppler cell

    @property
    def q(self) -> np.ndarray:
        """Positions along the row, in half wavelengths."""
        return 2 * self.positions[:, 0]


def element_positions(array: dict) -> np.ndarray:
    if "positions_wavelengths" in array:
        positions = np.array([[*np.atleast_1d(p), 0, 0][:3] for p in array["positions_wavelengths"]], float)
    else:
        columns = array.get("columns") or array["elements"]
        index = np.arange(array.get("rows", 1) * columns)
        positions = np.c_[index % columns, index // columns, 0 * index] * array.get("spacing_wavelengths", 0.5)
    return pitched(positions - positions.mean(0), array.get("downtilt_deg", 0))


def pitched(points: np.ndarray, degrees: float) -> np.ndarray:
    """Rows of (right, up, forward), turned so that forward dips by this angle."""
    turned = (points[:, 2] + 1j * points[:, 1]) * np.exp(-1j * degrees * DEG)
    return np.c_[points[:, 0], turned.imag, turned.real]


def element_gains(array: dict, azimuths_deg: np.ndarray, elevations_deg: np.ndarray) -> np.ndarray:
    """The elements' power gain in each level direction."""
    az, el = azimuths_deg * DEG, elevations_deg * DEG
    towards = np.c_[-np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)]
    right, up, forward = pitched(towards, -array.get("downtilt_deg", 0)).T
    across, high = np.array(array.get("element_beamwidth_deg", [np.inf, np.inf])) * DEG
    loss_db = 12 * ((np.arctan2(right, forward) / across) ** 2 + (np.arcsin(up) / high) ** 2)
    return 10 ** ((array.get("element_gain_dbi", 0) - np.minimum(loss_db, 30)) / 10)


def cells_of(scatterers: list[dict], doc: dict) -> list[set[int]]:
    """With OFDM, those within a cell of each other in both distance and velocity, and chains of them."""
    if "subcarriers" not in (wave := doc.get("waveform", {})):
        return [set(range(len(scatterers)))]
    spacing = wave["subcarrier_spacing_hz"]
    duration = wave["symbols"] * wave.get("symbol_period_s", (1 + wave["cyclic_prefix"]) / spacing)
    sizes = {
        "distance_m": LIGHT / (2 * spacing * wave["subcarriers"]),
        "velocity_mps": LIGHT / (2 * doc["radio"]["carrier_hz"] * duration),
    }

    def are_near(i: int, j: int) -> bool:
        return all(abs(scatterers[i].get(key, 0) - scatterers[j].get(key, 0)) < size for key, size in sizes.items())

    cells: list[set[int]] = []
    for new in range(len(scatterers)):
        joined = [cell for cell in cells if any(are_near(new, old) for old in cell)]
        cells = [cell for cell in cells if cell not in joined] + [{new}.union(*joined)]
    return cells or [set()]


def echo_law(target: dict, radio: dict) -> tuple[float, complex, float]:
    """A scatterer's beta^2, and the mean and variance of its RCS."""
    if "rcs_dbsm" in target:
        gain = LIGHT / radio["carrier_hz"] / (4 * np.pi) ** 1.5 / target["distance_m"] ** 2
        return gain, 0j, 10 ** (target["rcs_dbsm"] / 10)
    gain = 1e-3 * target["distance_m"] ** -target.get("path_loss_exponent", 2.0)
    return gain, complex(*target["rcs_mean"]), target.get("rcs_variance", np.nan)


def touchstone(path: Path, ports: int, hz: np.ndarray) -> np.ndarray:
    """A file in Hz and in real and imaginary parts, interpolated linearly."""
    words = [word for line in path.read_text().splitlines() if line[0] not in "!#" for word in line.split()]
    table = np.array(words, float).reshape(-1, 1 + 2 * ports**2)
    weights = np.array([np.interp(hz, table[:, 0], one) for one in np.eye(len(table))]).T
    return (weights @ table[:, 1:]).view(complex).reshape(-1, ports, ports)


def load(path: str) -> Scenario:
    """Reads a scenario whose users all have an explicit `channel`."""
    with open(path, "rb") as file:
        doc = tomllib.load(file)
    positions = element_positions(doc["array"])
    n = len(positions)
    if target := doc.get("extended_target"):
        offsets = target.get("offsets") or np.linspace(-1, 1, target["scatterers"])
        layout = np.c_[np.ones(len(offsets)), offsets]
        mean = [target["center_deg"], target["spread_deg"]]
        std = [target["center_std_deg"], target["spread_std_deg"]]
        weights = target.get("weights", [1, 1])
        scatterers = [target] * len(offsets)
    else:
        scatterers = doc.get("targets", [])
        layout = np.eye(len(scatterers))
        mean = [t["angle_deg"] for t in scatterers]
        std = [t.get("angle_std_deg", np.nan) for t in scatterers]
        weights = [t.get("weight", 1) for t in scatterers]
    elevations, elevation_layout = [t.get("elevation_deg", 0) for t in scatterers], 0 * layout
    if any("elevation_std_deg" in t for t in scatterers):
        layout, elevation_layout = np.c_[layout, 0 * layout], np.c_[0 * layout, layout]
        mean, std = mean + elevations, std + [t["elevation_std_deg"] for t in scatterers]
        weights, elevations = weights + weights, [0] * len(scatterers)
    gains, rcs_mean, rcs_variance = np.array([echo_law(t, doc["radio"]) for t in scatterers]).reshape(-1, 3).T
    gains = gains.real * element_gains(doc["array"], layout @ mean, elevation_layout @ mean + elevations)
    prior = doc.get("prior", {})
    covariance = np.array(prior.get("angle_covariance_deg2", np.diag(np.square(std)))) * DEG**2
    if "rcs_covariance" in prior:
        rcs_covariance = to_complex(prior["rcs_covariance"])
    else:
        rcs_covariance = np.diag(rcs_variance)
    leakage = np.zeros((n, n), complex)
    interference = doc.get("self_interference", {"model": "none"})
    apart = 2 * np.linalg.norm(positions[:, None] - positions, axis=-1)  # half wavelengths
    if interference.get("model", "none") != "none":
        leakage = np.exp(-1j * np.pi * apart)
        if interference["model"] == "near-field":
            leakage = np.divide(leakage, apart, out=np.zeros_like(leakage), where=apart > 0)
        if "coupling_db" in interference:
            leakage *= 10 ** (interference["coupling_db"] / 20)
        else:
            leakage *= n * gains[0] * 10 ** (interference["ratio_db"] / 20) / np.linalg.norm(leakage)
    users, radio, waveform = doc.get("users", []), doc["radio"], doc.get("waveform")
    snapshots = waveform["symbols"] * waveform["subcarriers"] if waveform else radio["snapshots"]
    band = leakage[None]
    if waveform:
        width = waveform["subcarriers"] * waveform["subcarrier_spacing_hz"] / radio["carrier_hz"]
        offsets = width * ((np.arange(TONES) + 0.5) / TONES - 0.5)
        band = leakage * np.exp(-1j * np.pi * np.multiply.outer(offsets, apart))
        if "file" in interference:
            band = touchstone(Path(path).parent / interference["file"], n, radio["carrier_hz"] * (1 + offsets))
    channels = np.array([to_complex(u["channel"]) for u in users]).reshape(-1, n)
    shares = np.array([10 ** (u.get("channel_error_db", -np.inf) / 10) for u in users])
    return Scenario(
        positions, doc["array"].get("roles", "?" * n), watts(radio["power_dbm"]), watts(radio["noise_dbm"]),
        snapshots, channels,
        np.array([10 ** (u["sinr_db"] / 10) for u in users]), leakage, band,
        10 ** (interference.get("error_db", -np.inf) / 10), np.array(mean) * DEG, covariance,
        np.array(weights, float), layout, elevation_layout, np.array(elevations) * DEG, gains,
        rcs_mean, rcs_covariance,
        watts(radio.get("element_power_dbm", np.inf)), watts(radio.get("receiver_limit_dbm", np.inf)),
        10 ** (-interference.get("cancellation_db", 0) / 10),
        transmitter_noise=10 ** (-radio.get("transmitter_dynamic_range_db", np.inf) / 10),
        receiver_noise=10 ** (-radio.get("receiver_dynamic_range_db", np.inf) / 10),
        error_std=(
            np.log(10 ** (doc["array"].get("gain_error_db", 0) / 20)), doc["array"].get("phase_error_deg", 0) * DEG
        ),
        channel_variance=shares * np.linalg.norm(channels, axis=1) ** 2 / n,
        cells=cells_of(scatterers, doc),
    )


def masks(partition: str) -> tuple[np.ndarray, np.ndarray]:
    roles = np.array(list(partition))
    return roles == "T", roles == "R"


def phases(s: Scenario, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each scatterer's steering phase at each element, and its derivatives by azimuth and by elevation."""
    az, el = s.layout @ theta, s.elevation_layout @ theta + s.known_elevations
    direction = [-np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)]
    by_azimuth = [-np.cos(az) * np.cos(el), 0 * el, -np.sin(az) * np.cos(el)]
    by_elevation = [np.sin(az) * np.sin(el), np.cos(el), -np.cos(az) * np.sin(el)]
    phase, slope, rise = (2 * np.pi * (s.positions @ np.array(u)).T for u in (direction, by_azimuth, by_elevation))
    return phase, slope, rise


def responses(s: Scenario, theta: np.ndarray) -> np.ndarray:
    """h h^T of each scatterer."""
    steering = np.exp(1j * phases(s, theta)[0])
    return np.einsum("s,si,sj->sij", s.gains, steering, steering)


def derivatives(s: Scenario, theta: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """dG/dxi for xi = [theta, Re alpha, Im alpha]."""
    h = responses(s, theta)
    by_angles = sum(
        np.einsum("sp,s,sij->pij", layout, alpha, 1j * (slope[:, :, None] + slope[:, None]) * h)
        for layout, slope in zip((s.layout, s.elevation_layout), phases(s, theta)[1:], strict=True)
    )
    return np.concatenate([by_angles, h, 1j * h])


def leaked_power(s: Scenario, partition: str, w: np.ndarray) -> np.ndarray:
    """The known self-interference at each receiver before any cancellation, W."""
    tx, rx = masks(partition)
    return (abs(s.band[:, rx][:, :, tx] @ w[tx]) ** 2).sum(2).mean(0)


def leakage_95(s: Scenario, partition: str, w: np.ndarray) -> float:
    """What the most loaded receiver stays under in 95% of the coupling's errors, before any cancellation, in W."""
    (tx, rx), rng = masks(partition), np.random.default_rng(0)
    h = s.band[:, rx][:, :, tx]
    # A receiver's leakage is a quadratic form in the factors on its pairs.
    forms = np.einsum("fmn,fmk->mnk", h, h.conj()) / len(h) * (w[tx] @ w[tx].conj().T)
    draws = 10_000 if s.coupling_error else 1
    factors = (1 + np.sqrt(s.coupling_error) * complex_normal(rng, draws, tx.sum()) for _ in forms)
    leaked = [((own @ form) * own.conj()).sum(1).real for own, form in zip(factors, forms, strict=True)]
    return float(np.percentile(np.max(leaked, 0), 95))


def noise_covariance(s: Scenario, partition: str, w: np.ndarray) -> np.ndarray:
    """Its mean over the band and the coupling's errors."""
    tx, rx = masks(partition)
    h, w_tx = s.band[:, rx][:, :, tx], w[tx]
    powers = (abs(w_tx) ** 2).sum(1)
    sent = s.residual * w_tx @ w_tx.conj().T + s.transmitter_noise * np.diag(powers)
    known, stray = leaked_power(s, partition, w), s.coupling_error * (abs(h) ** 2).mean(0) @ powers
    white = s.noise + (s.residual + s.transmitter_noise) * stray + s.receiver_noise * (known + stray)
    return (h @ sent @ h.conj().swapaxes(1, 2)).mean(0) + np.diag(white)


def prior_fim(s: Scenario) -> np.ndarray:
    p, inverse = len(s.mean), np.linalg.inv(s.rcs_covariance)
    fim = np.zeros((p + 2 * len(inverse),) * 2)
    fim[:p, :p] = np.linalg.inv(s.covariance)
    fim[p:, p:] = 2 * np.block([[inverse.real, -inverse.imag], [inverse.imag, inverse.real]])
    return fim


def likelihood_fim(s: Scenario, partition: str, w: np.ndarray) -> np.ndarray:
    """F_L at the prior mean, for one cell and an exact array."""
    tx, rx = masks(partition)
    x = derivatives(s, s.mean, s.rcs_mean)[:, rx][:, :, tx] @ w[tx]
    whitened = np.linalg.solve(noise_covariance(s, partition, w), x)
    return 2 * s.snapshots * np.einsum("iab,jab->ij", x.conj(), whitened).real


def hybrid_fim(s: Scenario, partition: str, w: np.ndarray) -> np.ndarray:
    """F_L + F_P at the prior mean, summed over the cells. After xi come the elements' errors, in deviations."""
    tx, rx = masks(partition)
    whiten = np.linalg.inv(np.linalg.cholesky(noise_covariance(s, partition, w)))
    of_elements = [np.add.outer(own, own) for own in np.eye(len(tx))]
    slopes = []
    for cell in s.cells:
        alone = replace(s, gains=s.gains * np.isin(range(len(s.gains)), list(cell)))
        echo = np.tensordot(s.rcs_mean, responses(alone, s.mean), 1)
        by_errors = [unit * own * echo for unit in (s.error_std[0], 1j * s.error_std[1]) for own in of_elements]
        by_all = [*derivatives(alone, s.mean, s.rcs_mean), *by_errors]
        slopes.append([(whiten @ slope[np.ix_(rx, tx)] @ w[tx]).ravel() for slope in by_all])
    jacobian, of_targets = np.hstack(slopes), prior_fim(s)
    prior = np.eye(len(jacobian))
    prior[: len(of_targets), : len(of_targets)] = of_targets
    return prior + 2 * s.snapshots * (jacobian.conj() @ jacobian.T).real


def sinr_db(s: Scenario, partition: str, w: np.ndarray) -> np.ndarray:
    tx, _ = masks(partition)
    received = abs(s.channels[:, tx] @ w[tx]) ** 2
    wanted, noise = np.diagonal(received), s.noise + s.channel_variance * (abs(w[tx]) ** 2).sum()
    return 10 * np.log10(wanted / (received.sum(1) - wanted + noise))


def evaluate(s: Scenario, partition: str, w: np.ndarray) -> dict:
    tx, _ = masks(partition)
    bound = np.diag(np.linalg.inv(hybrid_fim(s, partition, w)))[: len(s.mean)] / DEG**2
    return {
        "objective_deg2": float(s.weights @ bound),
        "root_bcrb_deg": np.sqrt(bound).tolist(),
        "sinr_db": sinr_db(s, partition, w).tolist(),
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
    response = np.einsum("s,sij->ij", alpha, responses(s, theta))
    if any(s.error_std):
        gains = np.exp(s.error_std[0] * rng.normal(size=len(tx)) + 1j * s.error_std[1] * rng.normal(size=len(tx)))
        response = gains[:, None] * response * gains
    response = response[np.ix_(rx, tx)]
    noise = np.linalg.cholesky(noise_covariance(s, partition, w)) @ complex_normal(rng, rx.sum(), s.snapshots)
    return theta, alpha, symbols, response @ w[tx] @ symbols + noise


def posterior_cost(s: Scenario, partition: str, w: np.ndarray, symbols: np.ndarray, echo: np.ndarray) -> Callable:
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
        "an element is over its power": (abs(w) ** 2).sum(1).max() <= s.element_power * (1 + 1e-6),
        "a receiver is over its limit": leakage_95(s, partition, w) <= s.receiver_limit * (1 + 1e-6),
        "a user is under its SINR": all(true["sinr_db"] >= 10 * np.log10(s.sinr) - 1e-3),
    } | {f"{key} is misreported": np.allclose(plan[key], value, rtol=1e-4, atol=0) for key, value in true.items()}
    return [name for name, holds in checks.items() if not holds]


if __name__ == "__main__":
    scenario = load(sys.argv[1])
    with open(sys.argv[2]) as plan_file:
        claimed = json.load(plan_file)
    print(json.dumps(evaluate(scenario, claimed["partition"], to_complex(claimed["beamformer"]))))
    sys.exit("; ".join(faults(scenario, claimed)) or None)
