"""Detection as a property test: random legal radars, each with a few well separated movers, and with noise alone.

    random_radars.py PROGRAM chirps|ofdm FIRST_SEED END_SEED

It prints the totals as JSON. A fault is a miss, a ghost, a frame's warning, or an error of six deviations or of a fold
that has no warning.
"""

import json
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import chirps
import nr

ISAC = sys.argv[1]
MOVER_FRAMES, NOISE_FRAMES = 4, 12
APART_CELLS = 6  # between two movers, in distance or in velocity
MATCH_CELLS = 1.0
WILD = 6  # deviations


@dataclass
class Case:
    arguments: list[Any]
    truth: list[list[Any]]  # for each frame, its points
    cells: tuple[float, float]  # in metres, and in metres a second
    fold_mps: float  # after which velocities repeat
    response: Callable[[float, float], np.ndarray]  # (angle, elevation) -> what the array hears from there


def isac(*arguments: object) -> str:
    command = [ISAC, "--threads", "1", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def places(rng: Generator, ranges: tuple[float, float], speeds: tuple[float, float]) -> list[np.ndarray]:
    """Up to four (range, velocity) cells that are well apart."""
    found, wanted = list[np.ndarray](), rng.integers(1, 5)
    for _ in range(50):
        place = np.array([rng.uniform(*ranges), rng.choice([-1, 1]) * rng.uniform(*speeds)])
        if len(found) < wanted and all(abs(place - other).max() > APART_CELLS for other in found):
            found.append(place)
    return found


def steering(positions: Any, angle_deg: float, elevation_deg: float) -> np.ndarray:
    az, el = np.radians([angle_deg, elevation_deg])
    return np.exp(2j * np.pi * np.array(positions)[:, :2] @ [-np.sin(az) * np.cos(el), np.sin(el)])


def chirp_case(rng: Generator, folder: Path) -> Case:
    sending, hearing = int(rng.choice([1, 2, 2, 3, 4])), int(rng.choice([1, 2, 3, 4, 4, 5, 8]))
    shape = rng.choice(["filled", "filled", "sparse", "wide", "panel"])
    step = rng.choice([0.7, 1.0, 2.0]) if shape == "wide" else 0.5
    columns = np.sort(rng.choice(2 * hearing + 1, hearing, replace=False)) if shape == "sparse" else np.arange(hearing)
    receivers = [[step * n, 0] for n in columns]
    transmitters = [[20 + step * (hearing + (shape == "sparse")) * n, 0] for n in range(sending)]
    if shape == "panel":
        transmitters = [[-2, 0.5 * n] for n in range(sending)]
    middle = (np.mean(transmitters, 0) + np.mean(receivers, 0)) / 2  # distances count from here
    transmitters, receivers = ((np.array(it) - middle).tolist() for it in (transmitters, receivers))
    coding = rng.choice(["turns", "turns", "shuffled", "bpm", "ddm"]) if sending > 1 else "turns"
    coding = "ddm" if coding == "bpm" and sending == 3 else coding
    codes: dict[str, Callable[[], np.ndarray | None]] = {
        "turns": lambda: None,
        "shuffled": lambda: np.eye(sending)[rng.permutation(sending)].astype(complex),
        "bpm": lambda: np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]])[:sending, :sending].astype(complex),
        "ddm": lambda: np.exp(2j * np.pi * np.outer(range(sending), range(sending)) / sending),
    }
    code = codes[coding]()
    samples = int(rng.choice([31, 32, 45, 64, 67, 100, 127, 128, 211, 256]))
    loops = int(rng.choice([6, 7, 8, 11, 16, 17, 25, 32, 37, 64]))
    loops = max(loops, 8 // sending)  # a frame needs eight chirps
    rate, band = rng.choice([2e6, 5e6, 12.5e6]), rng.choice([0.2e9, 0.5e9, 1e9, 2e9])
    start = rng.choice([24e9, 60e9, 77e9])
    band = min(band, start / 40)
    slope = band * rate / samples * rng.choice([1, 1, 1, -1])
    period = samples / rate * rng.uniform(1.1, 3)
    radar = chirps.Radar(transmitters, receivers, start, slope, rate, samples, loops * sending, period, code=code)
    is_real, is_counts = rng.random() < 0.2, rng.random() < 0.5
    (metres, speed), has_height = radar.cells, shape == "panel" and sending > 1

    def mover(place: np.ndarray) -> chirps.Point:
        elevation = rng.uniform(-25, 25) * has_height
        return chirps.Point(place[0] * metres, place[1] * speed, rng.uniform(-50, 50), rng.uniform(25, 50), elevation)

    reach = (5, (0.42 if is_real else 0.88) * samples)
    truth = [list(map(mover, places(rng, reach, (2, 0.45 * loops)))) for _ in range(MOVER_FRAMES)] + [[]] * NOISE_FRAMES
    echo = np.array([chirps.frame(radar, points, rng) for points in truth])
    if is_real:  # which costs 3 dB
        echo = echo.real.round().astype("<i2") if is_counts else echo.real.astype("<f4")
    else:
        echo = chirps.as_int16(echo) if is_counts else echo.astype("<c8")
    np.save(folder / "echo.npy", echo)
    (folder / "radar.toml").write_text(radar.scenario())

    def response(*direction: float) -> np.ndarray:
        return np.kron(steering(transmitters, *direction), steering(receivers, *direction))

    return Case([folder / "radar.toml", "--echo", folder / "echo.npy"], truth, radar.cells, loops * speed, response)


def ofdm_case(rng: Generator, folder: Path) -> Case:
    sending, hearing, users = (
        int(rng.choice([1, 2, 3, 4, 6])),
        int(rng.choice([2, 3, 4, 5, 8])),
        int(rng.choice([0, 0, 1, 2])),
    )
    users = min(users, sending - 1)
    tones, fft = [(72, 128), (127, 256), (132, 256), (211, 256), (288, 512)][rng.integers(5)]
    hz, spacing = [(3.5e9, 30e3), (28e9, 120e3)][rng.integers(2)]
    carrier = nr.Carrier(hz, spacing, tones, int(rng.choice([28, 37, 56, 70, 112])), fft)
    pattern = rng.choice(["full", "full", "load", "slots", "tdd", "prs", "guard"])
    qam = int(rng.choice([4, 16, 256]))
    patterns: dict[str, dict[str, Any]] = {
        "full": {},
        "load": {"load": float(rng.choice([0.3, 0.5, 0.8]))},
        "slots": {"load": float(rng.choice([0.3, 0.5, 0.8])), "schedule": "slot"},
        "tdd": {"tdd": str(rng.choice(["DDDSU", "DSU", "DDU"]))},
        "prs": {"reference": "prs"},
        "guard": {"guard": 6},
    }
    traits: dict[str, Any] = {"qam": qam, "leakage_db": -100.0} | patterns[pattern]
    prefix = 144 / 2048
    text = f"""[array]
elements = {sending + hearing}
roles = "{"T" * sending}{"R" * hearing}"
[radio]
carrier_hz = {hz}
power_dbm = 30
noise_dbm = -90
[waveform]
kind = "ofdm"
subcarrier_spacing_hz = {spacing}
subcarriers = {tones}
symbols = {carrier.symbols}
cyclic_prefix = {prefix}
[search]
angle_deg = [-50, 50]
"""
    text += "".join(f"[[users]]\nsinr_db = 6\nangle_deg = {angle}\ndistance_m = 60\n" for angle in (-20, 35)[:users])
    (folder / "site.toml").write_text(text)
    isac("plan", folder / "site.toml", "--effort", 0.1, "-o", folder / "site.isac", "--export", folder / "plan.npz")
    station = nr.Station.load(str(folder / "plan.npz"))
    metres, speed = nr.C / (2 * spacing * tones), nr.C / hz * spacing / (2 * (1 + prefix) * carrier.symbols)

    def response(*direction: float) -> np.ndarray:
        vector = steering(station.positions, *direction)
        used = station.beamformer[:, :1] if pattern == "prs" else station.beamformer
        return np.kron(vector @ used, vector[station.receive])

    def mover(place: np.ndarray) -> nr.Point:
        """Its SNR is on the symbols that are sent, and not on a full frame."""
        angle, snr_db = rng.uniform(-45, 45), rng.uniform(25, 50)
        whole = np.linalg.norm(steering(station.positions, angle, 0) @ station.beamformer) ** 2 * hearing
        share = {"load": traits.get("load", 1), "slots": traits.get("load", 1), "tdd": 0.6, "prs": 0.21}.get(pattern, 1)
        snr_db -= 10 * np.log10(share * np.linalg.norm(response(angle, 0)) ** 2 / whole)
        return nr.Point(place[0] * metres, place[1] * speed, angle, snr_db)

    reach, speeds = (1.5, 0.9 * prefix * tones), (3, 0.2 * carrier.symbols)
    truth = [list(map(mover, places(rng, reach, speeds))) for _ in range(MOVER_FRAMES)] + [[]] * (NOISE_FRAMES // 3)
    frames = [nr.make(station, carrier, points, nr.Traits(**traits), int(rng.integers(1 << 30))) for points in truth]
    np.save(folder / "echo.npy", np.array([frame.echo for frame in frames], "<c8"))
    np.save(folder / "symbols.npy", np.array([frame.symbols for frame in frames], "<c8"))
    arguments = [folder / "site.isac", "--echo", folder / "echo.npy", "--symbols", folder / "symbols.npy"]
    return Case(arguments, truth, (metres, speed), carrier.symbols * speed, response)


def judge(case: Case, points: list[Any], found: Any, counts: Counter[str], errors: dict[str, list[float]]) -> None:
    """Counts one frame's outcomes."""
    left = list(found["targets"])
    counts.update(f"FAULT frame warning {name}" for name in found["warnings"])
    counts["FAULT not finite"] += any(value is None for target in left for value in target.values())
    if not points:
        counts.update({"noise frames": 1, "false alarms": len(left)})
        return
    counts.update({"mover frames": 1, "movers": len(points)})
    for point in points:

        def cells_from(target: Any, point: Any = point) -> float:
            slip = (target["velocity_mps"] - point.velocity_mps + case.fold_mps / 2) % case.fold_mps - case.fold_mps / 2
            return max(abs(target["distance_m"] - point.distance_m) / case.cells[0], abs(slip) / case.cells[1])

        near = [target for target in left if cells_from(target) < MATCH_CELLS]
        if not near:
            counts["FAULT missed"] += 1
            continue
        target = near[0]
        left.remove(target)
        is_warned = "ambiguous" in target["warnings"]
        counts.update(f"target warning {name}" for name in target["warnings"])
        if abs(target["velocity_mps"] - point.velocity_mps) > case.fold_mps / 2:
            counts["wrong fold, warned" if is_warned else "FAULT wrong fold, unwarned"] += 1
            continue
        for name, unit in [("distance", "m"), ("velocity", "mps"), ("angle", "deg"), ("elevation", "deg")]:
            if target.get(f"{name}_{unit}") is None:
                continue
            error = (target[f"{name}_{unit}"] - getattr(point, f"{name}_{unit}")) / target[f"{name}_std_{unit}"]
            if abs(error) < WILD:
                errors[name].append(error)
            elif unit != "deg":
                counts[f"FAULT wild {name}"] += 1
            else:
                true = case.response(point.angle_deg, point.elevation_deg)
                told = case.response(target["angle_deg"], target.get("elevation_deg", 0))
                is_alias = abs(np.vdot(true, told)) > 0.999 * np.linalg.norm(true) * np.linalg.norm(told)
                kind = f"{'aliased' if is_alias else 'wild'} {name}"
                counts[f"{kind}, warned" if is_warned else f"FAULT {kind}, unwarned"] += 1
    counts["FAULT ghosts"] += len(left)


totals, ratios = Counter[str](), defaultdict[str, list[float]](list)
for seed in range(int(sys.argv[3]), int(sys.argv[4])):
    with tempfile.TemporaryDirectory() as scratch:
        made = {"chirps": chirp_case, "ofdm": ofdm_case}[sys.argv[2]](np.random.default_rng(seed), Path(scratch))
        for movers, line in zip(made.truth, isac("detect", *made.arguments, "--json").splitlines(), strict=True):
            judge(made, movers, json.loads(line), totals, ratios)
figures = {name.replace(" ", "_"): totals[name] for name in ("movers", "noise frames", "false alarms")}
faults = sum(count for name, count in totals.items() if name.startswith("FAULT"))
rms = {name: round(float(np.sqrt(np.mean(np.square(own)))), 2) for name, own in ratios.items()}
print(json.dumps({**figures, "faults": faults, "error_over_std": rms}))
