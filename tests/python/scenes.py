"""Moving scenes for a small chirp radar, with their truth, and a score for tracks.

Every scatterer is placed anew at every chirp, so limbs, wheels and blades make their own micro-Doppler. A wall's
first-order ghosts leave in one direction and return from another. x is forward, y left, z up from the radar.

The names are those of TRACKING. `baseline_tracks.py` scores the program on them.
"""

import pathlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

import chirps

PERIOD = 0.05
ROOM = chirps.Radar(start_hz=60e9, slope=29e12, rate=2.5e6, chirps=128, period=150e-6)  # cells of 0.10 m and 0.13 m/s
ROAD = chirps.Radar(slope=9.8e12, chirps=128, period=40e-6)  # 0.6 m; folds at 12 m/s, and at 24 m/s for good

TRACKING = {  # what a user would say of each scene
    "points": 'class = "point"',
    "weak": 'class = "point"',
    "people": 'class = "human"',
    "cars": 'class = "vehicle"',
    "trail": 'class = "human"',
    "coarse": 'class = "human"',
    "wall": 'class = "human"\narea_m = [[0, 13], [-3.5, 2.6]]',
}

Course = Callable[[np.ndarray], np.ndarray]  # times to places in the plane, as x + jy


@dataclass
class Body:
    course: Course
    parts: Course  # times to scatterers x times
    heights: list[float]
    levels_db: list[float]  # each one's SNR at the scene's `reference_m`
    fades: bool = True
    counts: bool = True


@dataclass
class Scene:
    radar: chirps.Radar
    frames: int
    bodies: list[Body]
    cutoff_m: float  # GOSPA's
    reference_m: float | None  # None: the SNR does not fall with distance
    wall_y: float | None = None
    flags: tuple[str, ...] = ()


def through(*stops: tuple[float, complex], smooth_s: float = 0.5) -> Course:
    """Straight from each (time, place) to the next, with every change of velocity spread over `smooth_s`."""
    times, places = (np.array(column) for column in zip(*stops))
    turns = np.diff(np.diff(places) / np.diff(times))

    def course(t: np.ndarray) -> np.ndarray:
        after = t[:, None] - times[1:-1]
        eased = np.clip(after + smooth_s / 2, 0, smooth_s) ** 2 / (2 * smooth_s) + np.maximum(after - smooth_s / 2, 0)
        return places[0] + (places[1] - places[0]) / (times[1] - times[0]) * (t - times[0]) + eased @ turns

    return course


def velocity(course: Course, t: np.ndarray) -> np.ndarray:
    return (course(t + 1e-3) - course(t - 1e-3)) / 2e-3


def point(course: Course, level_db: float, counts: bool = True) -> Body:
    return Body(course, lambda t: course(t)[None], [0], [level_db], fades=False, counts=counts)


def person(course: Course, rng: np.random.Generator) -> Body:
    """Chest, hips, head, hands, knees and feet. A foot rests and then goes at twice the pace. Who stands, sways and breathes."""
    stride_hz, phase = rng.uniform(0.85, 1.05), rng.uniform(0, 2 * np.pi)
    aside = np.array([0.08, -0.08, 0, 0.25, -0.25, 0.1, -0.1, 0.1, -0.1])[:, None]
    swing = np.array([0.1, 0.1, 0.05, -0.7, 0.7, 0.5, -0.5, 1, -1])[:, None]

    def parts(t: np.ndarray) -> np.ndarray:
        pace, turn = velocity(course, t), 2 * np.pi * stride_hz
        idle = 0.004 * np.sin(1.6 * t + phase) + 0.01 * np.exp(1j * (0.9 * t + phase))
        left = 1j * (pace + 0.05) / abs(pace + 0.05)
        return course(t) + idle + aside * left + swing * pace / turn * np.sin(turn * t + phase)

    return Body(
        course, parts, [-0.1, -0.5, 0.2, -0.6, -0.6, -1, -1, -1.35, -1.35], [35, 32, 26, 22, 22, 25, 25, 21, 21]
    )


def trail(course: Course, rng: np.random.Generator) -> Body:
    """A room's reverberation: echoes up to 6 m behind a person, which move as the person does and fade."""
    behind, shares = rng.uniform(0.6, 6, (16, 1)), rng.uniform(0.3, 1.2, (16, 1))
    levels = (30 - 0.5 * behind[:, 0]).tolist()
    return Body(
        course, lambda t: 3 + (course(t) - 3) * shares + behind + 1.5 * abs(1 - shares), [0] * 16, levels, counts=False
    )


def fan(place: complex) -> Body:
    """Three blades at 12 turns a second, seen 15 degrees off their axis."""
    radii, starts = np.repeat([0.07, 0.15], 3)[:, None], np.arange(6)[:, None] * 2 * np.pi / 3
    across = place / abs(place) * np.exp(1j * np.radians(75))
    return Body(
        lambda t: place + 0 * t,
        lambda t: place + across * radii * np.cos(75.4 * t + starts),
        [0] * 6,
        [22] * 6,
        False,
        False,
    )


def car(course: Course, rng: np.random.Generator) -> Body:
    """4.5 by 1.8 m: seven points on the body, the nearer the stronger, and one on each of two wheels' rims."""
    body = np.array([-2.2, -2.1 + 0.8j, -2.1 - 0.8j, -1.3 - 0.9j, 0.3 - 0.9j, 1.4 - 0.9j, 2.1 - 0.7j])[:, None]
    axles, phases = np.array([[-1.3 - 0.9j], [1.4 - 0.9j]]), rng.uniform(0, 2 * np.pi, (2, 1))

    def parts(t: np.ndarray) -> np.ndarray:
        return course(t) + np.r_[body + 0 * t, axles + 0.2 * np.sin(course(t).real / 0.32 + phases)]

    return Body(
        lambda t: course(t) - 1.2, parts, [-1] * 9, [36, 34, 34, 30, 26, 28, 26, 18, 18]
    )  # the truth is mid-echo


WALKS = [  # two cross at 2.5 s and turn sharply, one of them stops for 2 s, and the third goes by through zero Doppler
    through((0, 2 - 1.5j), (4, 6 + 1.5j), (6, 6 - 1j), (8, 6 - 1j), (12, 2 - 0.5j)),
    through((0, 7 - 1.8j), (4.5, 2.5 + 1.6j), (8.5, 7.5 + 1.6j), (12, 4 + 0.8j)),
    through((0, 8.5 + 2j), (4.5, 8.5 - 3j), (8, 4.2 - 2.6j), (12, 4.2 + 2j)),
]
DRIVES = [  # one is overtaken, one overtakes, one brakes at 8 m/s^2 and stands, and one comes at 30 m/s
    through((0, 14 + 3j), (8, 70 + 3j)),
    through((0, -22 + 3j), (2, 14 + 3j), (3.2, 35.6 + 6.5j), (8, 122 + 6.5j), smooth_s=1),
    through((0, 85 + 10j), (3.75, 25 + 10j), (8, 25 + 10j), smooth_s=2),
    through((0, 230 + 13.5j), (8, -10 + 13.5j)),
]


def scene(name: str, rng: np.random.Generator) -> Scene:
    def shifted(course: Course, by: float) -> Course:
        shift = by * complex(*rng.uniform(-1, 1, 2))
        return lambda t: course(t) + shift

    furniture = [
        point(through((0, p), (1, p)), 50, counts=False) for p in rng.uniform(2, 9, 6) + 1j * rng.uniform(-3, 2.5, 6)
    ]
    walks = [shifted(walk, 0.2) for walk in WALKS]
    match name:
        case "points":
            return Scene(ROOM, 240, [point(walk, 35) for walk in walks] + furniture, 1, 5)
        case "people":
            return Scene(ROOM, 240, [person(walk, rng) for walk in walks] + furniture, 1, 5)
        case "wall":
            return Scene(
                ROOM, 240, [person(walk, rng) for walk in walks] + furniture + [fan(3 - 2.8j)], 1, 5, wall_y=2.8
            )
        case "trail":
            radar, walk = (
                replace(ROOM, transmitters=[[1, 0]], receivers=[[0, 0]]),
                through((0, 1.5), (3, 4.5), (6, 1.5)),
            )
            return Scene(radar, 120, [person(walk, rng), trail(walk, rng)], 1, 5)
        case "coarse":
            radar = replace(ROOM, transmitters=[[1, 0]], receivers=[[0, 0], [0.5, 0]])
            return Scene(radar, 240, [person(walk, rng) for walk in walks[:2]] + furniture, 1, 5)
        case "cars":
            return Scene(ROAD, 160, [car(shifted(drive, 0.3), rng) for drive in DRIVES], 4, 30)
        case "weak":
            starts, ends = (
                rng.uniform(*span, 4) * np.exp(1j * rng.uniform(-0.6, 0.6, 4)) for span in ((2, 4), (9, 12))
            )
            lines = [through((0, a), (10, b)) for a, b in zip([*starts[:2], *ends[2:]], [*ends[:2], *starts[2:]])]
            return Scene(ROOM, 200, [point(line, 13.5) for line in lines], 1, None, flags=("--false-alarms", "5"))
    raise ValueError(f"no scene is called {name}")


def in_view(radar: chirps.Radar, places: np.ndarray) -> np.ndarray:
    return (abs(np.angle(places)) < np.radians(60)) & (abs(places) < 0.95 * radar.samples * radar.cells[0])


def play(it: Scene, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The samples as int16, with element errors of 0.5 dB and 3 degrees, and the truth."""
    radar, count = it.radar, len(it.radar.transmitters)
    gains, right = (
        chirps.gain_errors(count + len(radar.receivers), 0.5, 3, rng),
        np.array(radar.transmitters + radar.receivers)[:, 0],
    )
    slow = (np.arange(radar.chirps) - (radar.chirps - 1) / 2) * radar.period
    fast = (np.arange(radar.samples) - (radar.samples - 1) / 2) / radar.rate
    heights, levels = np.concatenate([b.heights for b in it.bodies]), np.concatenate([b.levels_db for b in it.bodies])
    fades, fading, frames = (
        np.concatenate([[b.fades] * len(b.heights) for b in it.bodies]),
        np.ones(len(levels), complex),
        [],
    )
    for k in range(it.frames):
        fading = 0.7 * fading + np.sqrt(0.51 / 2) * rng.normal(size=2 * len(levels)).view(
            complex
        )  # Rayleigh, over 3 frames
        places = np.concatenate([b.parts(k * PERIOD + slow) for b in it.bodies])
        legs = [(places, 1.0)] + ([] if it.wall_y is None else [(places.conj() + 2j * it.wall_y, 0.5)])  # 6 dB a bounce
        echo = rng.normal(size=(len(radar.receivers), radar.chirps, 2 * radar.samples)).view(complex) / np.sqrt(2)
        for (out, kept_out), (back, kept_back) in ((a, b) for a in legs for b in legs):
            there, here = (np.hypot(abs(leg), heights[:, None]) for leg in (out, back))
            size = kept_out * kept_back * 10 ** (levels / 20) * np.where(fades, fading, 1) / np.sqrt(echo.size)
            size *= in_view(radar, out[:, 0]) * in_view(radar, back[:, 0])
            size *= 1 if it.reference_m is None else it.reference_m**2 / (there * here)[:, 0]
            tau = (there + here) / chirps.LIGHT
            beat_hz = radar.slope * tau + radar.carrier_hz * np.gradient(tau, radar.period, axis=1)
            sender = np.arange(radar.chirps) % count
            sent = gains[sender] * np.exp(
                2j * np.pi * (tau * (radar.carrier_hz - radar.slope * tau / 2) + right[sender] * out.imag / there)
            )
            heard = (
                gains[count:, None] * size * np.exp(2j * np.pi * np.outer(right[count:], (back.imag / here).mean(1)))
            )
            ramp = (2 * np.pi * beat_hz).astype("f4")[..., None] * fast.astype("f4")
            echo += np.tensordot(
                heard.astype("c8"), sent.astype("c8")[..., None] * (np.cos(ramp) + 1j * np.sin(ramp)), 1
            )
        frames.append(chirps.as_int16(10 * echo.transpose(1, 0, 2)))
    truth = np.stack([b.course(np.arange(it.frames) * PERIOD) for b in it.bodies if b.counts], 1)
    return np.array(frames), np.where(in_view(radar, truth)[..., None], np.stack([truth.real, truth.imag], -1), np.nan)


def score(truth: np.ndarray, tracks: list[dict[int, tuple[float, float]]], cutoff_m: float) -> dict[str, float]:
    """GOSPA (p = 1, alpha = 2) and its parts in metres a frame. An object switches only once its last track has left it."""
    parts, switches, right, owner = np.zeros(3), 0, 0, dict[int, int]()
    for places, found in zip(truth, tracks, strict=True):
        present, ids = np.flatnonzero(~np.isnan(places[:, 0])), list(found)
        apart = np.linalg.norm(places[present, None] - np.reshape(list(found.values()), (-1, 2)), axis=2).clip(
            max=cutoff_m
        )
        near = [d for d in apart[linear_sum_assignment(apart)] if d < cutoff_m]
        parts += [(len(present) - len(near)) * cutoff_m / 2, (len(ids) - len(near)) * cutoff_m / 2, sum(near)]
        right += len(ids) == len(present)
        stays = np.reshape([owner.get(int(o)) == i for o in present for i in ids], apart.shape).astype(bool) & (
            apart < cutoff_m
        )
        for row, column in zip(*linear_sum_assignment(apart - 10 * cutoff_m * stays)):
            if apart[row, column] < cutoff_m:
                switches += owner.get(present[row], ids[column]) != ids[column]
                owner[present[row]] = ids[column]
    missed, false, localisation = parts / len(truth)
    return {
        "gospa": missed + false + localisation,
        "missed": missed,
        "false": false,
        "localisation": localisation,
        "switches": switches,
        "tracks_per_object": len(set().union(*tracks)) / truth.shape[1],
        "right_count": right / len(truth),
    }


def write(name: str, seed: int, folder: pathlib.Path) -> Scene:
    rng = np.random.default_rng(seed)
    it = scene(name, rng)
    echo, truth = play(it, rng)
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "echo.npy", echo)
    np.save(folder / "truth.npy", truth)
    (folder / "radar.toml").write_text(it.radar.scenario())
    return it
