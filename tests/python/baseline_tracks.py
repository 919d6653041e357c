"""The program's tracks on the scenes of scenes.py, beside two other trackers on the program's own targets.

    baseline_tracks.py PROGRAM SCENE SEED...

One is Stone Soup's, after clustering, and the other a small group tracker. Their settings were chosen for each scene on
seed 0. It prints each tracker's mean scores as JSON.
"""

import datetime
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator import Initiator
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange, CartesianToBearingRangeRate2D
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate
from stonesoup.updater.kalman import ExtendedKalmanUpdater

import scenes
from scenes import PERIOD

# A value and its covariance, and for each frame the tracks' places by their ids.
Measured = tuple[np.ndarray, np.ndarray]
Tracks = list[dict[int, tuple[float, float]]]


@dataclass(frozen=True)
class Knobs:
    radius: float  # m: what lies so near is one object
    size: float  # m: added to the stated deviations of place
    spread: float  # m/s: likewise of velocity
    acceleration: float
    speed: float  # a new track's, across
    fold: float
    confirm: int  # hits
    coast: int  # frames
    stand: int  # frames, for a track that has slowed down
    gate: float = 12
    patience: int = 2  # misses in a row that end a tentative track
    box: tuple[float, float] | None = None  # the least and greatest y


PEOPLE = Knobs(0.7, 0.15, 0.5, 3, 1, 8.2, 5, 10, 80)
KNOBS = {
    "points": PEOPLE,
    "people": PEOPLE,
    "wall": replace(PEOPLE, box=(-3.5, 2.6)),
    "cars": Knobs(4.5, 1.0, 0.7, 5, 3, 24.3, 4, 8, 200),
    "weak": Knobs(0, 0, 0, 1, 1, 8.2, 4, 12, 12, patience=3),
}


def rows(frame: Any, k: Knobs) -> np.ndarray:
    """Each target's angle, distance and velocity, their variances, its amplitude, x and y."""
    found = np.reshape(
        [
            [
                np.radians(t["angle_deg"]),
                t["distance_m"],
                t["velocity_mps"],
                np.radians(t["angle_std_deg"]) ** 2,
                t["distance_std_m"] ** 2,
                t["velocity_std_mps"] ** 2,
                10 ** (t["snr_db"] / 20),
                t["x_m"],
                t["y_m"],
            ]
            for t in frame["targets"]
        ],
        (-1, 9),
    )
    return found if k.box is None else found[(found[:, 8] > k.box[0]) & (found[:, 8] < k.box[1])]


def wrap(v: Any, fold: float) -> Any:
    return (v + fold / 2) % fold - fold / 2


def merged(group: np.ndarray, k: Knobs) -> Measured:
    group = group[np.argsort(-group[:, 6])].copy()
    group[:, 2] = group[0, 2] + wrap(group[:, 2] - group[0, 2], k.fold)
    share = group[:, 6] / group[:, 6].sum()
    z = share @ group[:, :3]
    return z, share**2 @ group[:, 3:6] + [(k.size / z[1]) ** 2, k.size**2, k.spread**2]


def clustered(found: np.ndarray, k: Knobs) -> list[Measured]:
    if len(found) < 2 or not k.radius:
        return [merged(one[None], k) for one in found]
    turn = np.exp(2j * np.pi * found[:, 2] / k.fold) * k.fold / (2 * np.pi) * k.radius / (6 * k.spread + 1e-9)
    labels = fclusterdata(np.c_[found[:, 7:], turn.real, turn.imag], k.radius, "distance")  # DBSCAN with one point
    return [merged(found[labels == label], k) for label in np.unique(labels)]


def born(z: np.ndarray, r: np.ndarray, k: Knobs) -> Measured:
    """A new state of x, vx, y and vy, and its covariance."""
    along, across = np.array([np.cos(z[0]), np.sin(z[0])]), np.array([-np.sin(z[0]), np.cos(z[0])])
    p = np.kron(np.outer(along, along), np.diag([r[1], r[2]])) + np.kron(
        np.outer(across, across), np.diag([r[0] * z[1] ** 2, k.speed**2])
    )
    return np.kron(along, z[1:]), p


def soup(frames: list[Any], k: Knobs, doppler: bool) -> Tracks:
    class AtDetection(Initiator):
        def initiate(self, detections: Any, timestamp: Any, **_: Any) -> set[Any]:
            return {
                Track([GaussianStateUpdate(*d.metadata["born"], SingleHypothesis(None, d), timestamp=timestamp)])
                for d in detections
            }

    def detections() -> Iterator[Any]:
        for index, frame in enumerate(frames):
            now, found, n = (
                datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=index * PERIOD),
                set(),
                2 + doppler,
            )
            for z, r in clustered(rows(frame, k), k):
                model = (CartesianToBearingRangeRate2D if doppler else CartesianToBearingRange)(
                    ndim_state=4, mapping=(0, 2), noise_covar=np.diag(r[:n])
                )
                found.add(
                    Detection(
                        [Bearing(z[0]), *z[1:n]],
                        timestamp=now,
                        measurement_model=model,
                        metadata={"born": born(z, r, k)},
                    )
                )
            yield now, found

    updater = ExtendedKalmanUpdater(None)
    predictor = KalmanPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(k.acceleration**2 * PERIOD)] * 2)
    )
    gnn = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=k.gate**0.5))
    initiator = MultiMeasurementInitiator(
        None, UpdateTimeStepsDeleter(k.patience), gnn, updater, min_points=k.confirm, initiator=AtDetection()
    )
    tracker = MultiTargetTracker(
        initiator=initiator,
        deleter=UpdateTimeStepsDeleter(k.coast),
        detector=detections(),
        data_associator=gnn,
        updater=updater,
    )
    return [{t.id: (t.state_vector[0, 0], t.state_vector[2, 0]) for t in tracks} for _, tracks in tracker]


def group(frames: list[Any], k: Knobs) -> Tracks:
    """A Kalman filter on the mean of all targets that it claims. It holds still if it loses them when slow."""
    push = np.array([PERIOD**2 / 2, PERIOD])
    f, q = (
        np.kron(np.eye(2), [[1, PERIOD], [0, 1]]),
        np.kron(np.eye(2), np.outer(push, push)) * k.acceleration**2,
    )
    tracks, out, count = list[dict[str, Any]](), [], 0
    for frame in frames:
        found = rows(frame, k)
        costs, near = np.full((len(tracks) + 1, len(found)), 1e6), np.zeros(len(found), bool)
        for t, cost in zip(tracks, costs):
            if not t["stands"]:
                t["x"], t["p"] = f @ t["x"], f @ t["p"] @ f.T + q
            x, vx, y, vy = t["x"]
            d = np.hypot(x, y)
            v = (x * vx + y * vy) / d
            t["z"], t["h"] = (
                [np.arctan2(y, x), d, v],
                np.array([[-y / d, 0, x / d, 0], [x, 0, y, 0], [vx - v * x / d, x, vy - v * y / d, y]]) / d,
            )
            off, s = (
                found[:, :3] - t["z"],
                np.diag(t["h"] @ t["p"] @ t["h"].T) + found[:, 3:6] + [(k.size / d) ** 2, k.size**2, k.spread**2],
            )
            off[:, 2] = wrap(off[:, 2], k.fold)
            chi = (off**2 / s).sum(1)
            cost[:] = np.where(chi < k.gate, chi + np.log(s).sum(1) + 100 * (not t["id"]), 1e7)
            near |= bool(t["id"]) & (np.hypot(found[:, 7] - x, found[:, 8] - y) < k.radius)
        owners = costs.argmin(0)
        for index, t in enumerate(tracks):
            own = found[(owners == index) & (bool(t["id"]) | ~near)]
            t["misses"] += 1
            if len(own):
                z, r = merged(own if k.radius else own[[costs[index, owners == index].argmin()]], k)
                off = z - t["z"]
                off[2] = wrap(off[2], k.fold)
                gain = t["p"] @ t["h"].T @ np.linalg.inv(t["h"] @ t["p"] @ t["h"].T + np.diag(r))
                t.update(
                    x=t["x"] + gain @ off, p=t["p"] - gain @ t["h"] @ t["p"], hits=t["hits"] + 1, misses=0, stands=False
                )
                if not t["id"] and t["hits"] >= k.confirm:
                    t["id"] = count = count + 1
            elif (
                k.stand > k.coast
                and t["hits"] > 20
                and t["misses"] > 2
                and abs(t["z"][2]) < 2 * k.spread
                and not t["stands"]
            ):
                t["x"][1::2], t["stands"] = 0, True
                t["p"] = np.diag([k.radius / 3, k.speed] * 2) ** 2
        tracks = [
            t
            for t in tracks
            if t["misses"] < (k.stand if t["stands"] else k.coast if t["id"] else k.patience)
            and (not t["misses"] or abs(t["z"][0]) < 1.05)
        ]
        for z, r in clustered(found[(owners == len(costs) - 1) & ~near], k):
            tracks.append(dict(zip("xp", born(z, r, k)), id=0, hits=1, misses=0, stands=False))
        out.append({t["id"]: tuple(t["x"][::2]) for t in tracks if t["id"]})
    return out


def scores(program: str, name: str, seed: int) -> dict[str, dict[str, float]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, found = Path(scratch), {}
        it = scenes.write(name, seed, folder)

        def detect(*flags: str) -> list[Any]:
            command = [program, "detect", "radar.toml", "--echo", "echo.npy", "--json", *it.flags, *flags]
            return list(map(json.loads, subprocess.check_output(command, cwd=folder, timeout=300).splitlines()))

        if name in KNOBS:
            targets = detect()
            found = {"group": group(targets, KNOBS[name]), "soup": soup(targets, KNOBS[name], doppler=name != "cars")}
        for label, table in ("untold", ""), ("isac", f"[tracking]\n{scenes.TRACKING[name]}\n"):
            (folder / "radar.toml").write_text(it.radar.scenario() + table)
            found[label] = [{t["id"]: (t["x_m"], t["y_m"]) for t in frame["tracks"]} for frame in detect("--track")]
        return {label: scenes.score(np.load(folder / "truth.npy"), own, it.cutoff_m) for label, own in found.items()}


runs = [scores(sys.argv[1], sys.argv[2], int(seed)) for seed in sys.argv[3:]]
means = {who: {key: np.mean([run[who][key] for run in runs]) for key in figures} for who, figures in runs[0].items()}
print(json.dumps(means))
