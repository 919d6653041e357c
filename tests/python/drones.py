"""3GPP's drone test for `isac init drones`, from a model of its own: frames, a textbook chain, and NIST's score.

Each drone is one ray that moves through the frame, so its range walks, its Doppler shift drifts and its angle turns.
The drones and the clutter are those of NIST's 5GNRad, from a folder that is named, or else are drawn like them.

    drones.py write DROP OUT.npz [FOLDER]   writes a frame of 430 MB, and prints the truth and the textbook's reports
    drones.py score RUNS.json               scores a list of [truth, reports]
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from scipy import fft, ndimage
from scipy.optimize import linear_sum_assignment
from scipy.signal.windows import blackmanharris

LIGHT, CARRIER, SPACING, PERIOD, PREFIX = 299_792_458.0, 4e9, 30e3, 0.5e-3, 0.0703
SYMBOLS, SUBCARRIERS, POWER, NOISE, HEIGHT = 256, 3276, 10**2.2, 10**-11.9, 25.0
RECEIVERS = np.array([[column / 2 - 1.75, row / 2 - 1.75] for row in range(8) for column in range(8)])  # right, up
NIST_YAW, NIST_GATE_M = np.radians(30), 22.6

# Rows of position and velocity: forward, left and up from the foot of the mast.
Drones = np.ndarray
# Rows of delay, power gain, phase, and azimuth and elevation at the transmitter and at the receivers.
Paths = np.ndarray


def nist_drop(folder: Path, drop: int) -> tuple[Drones, Paths]:
    rows = np.loadtxt(folder / "targetConfig.txt", delimiter=",")[5 * drop : 5 * drop + 5]
    cos, sin = np.cos(NIST_YAW), np.sin(NIST_YAW)
    paths = json.loads((folder / "backgroundChannel.json").read_text())[drop]
    angles = np.radians([paths[f"Angles{axis}o{end}"] for end in "DA" for axis in "AZ"]).T - [NIST_YAW, 0] * 2
    return (
        (rows.reshape(-1, 2, 3) @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]).reshape(-1, 6),
        np.c_[paths["PathDelays"], paths["AveragePathGains"], paths["InitialPhases"], angles],
    )


def drawn_drop(rng: np.random.Generator) -> tuple[Drones, Paths]:
    """One drone all but hovers and one flies straight away too fast for the Doppler span. Some clutter is late."""
    along, azimuth = np.sqrt(rng.uniform(50**2, 263**2, 5)), rng.uniform(-0.9, 0.9, 5)
    height, speed, course = rng.uniform(25, 300, 5), rng.uniform(5, 50, 5), rng.uniform(0, 2 * np.pi, 5)
    speed[0], height[1], speed[1], course[1] = 0.12, 40, 45, azimuth[1]
    course[0] = azimuth[0]
    level = [along * np.cos(azimuth), along * np.sin(azimuth), height]
    drones = np.c_[*level, speed * np.cos(course), speed * np.sin(course), np.zeros(5)]
    distances, ends = np.exp(rng.uniform(np.log(50), np.log(2000), 60)), rng.uniform([-1, -0.4], [1, 0.1], (2, 60, 2))
    gains = NOISE / POWER * 10 ** (rng.uniform(-30, 20, 60) / 10)
    return drones, np.c_[2 * distances / LIGHT, gains, rng.uniform(0, 2 * np.pi, 60), *ends]


def element(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """The amplitude of TR 38.901's element."""
    degrees = np.degrees([(azimuth + np.pi) % (2 * np.pi) - np.pi, elevation])
    return 10 ** ((8 - np.minimum(12 * (degrees**2).sum(0) / 65**2, 30)) / 20)


def heard(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Receivers x directions."""
    cosines = np.array([-np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    return element(azimuth, elevation) * np.exp(2j * np.pi * RECEIVERS @ cosines)


def kept(delay: np.ndarray) -> np.ndarray:
    """The part of a symbol that comes after the prefix is lost to its echo, and returns as noise from its direction."""
    return 1 - np.maximum(delay * SPACING - PREFIX, 0)


def echo_sizes(count: int, rng: np.random.Generator) -> np.ndarray:
    """The echoes that so many drones would have at 1 m."""
    rcs = 10 ** ((-12.81 + 3.74 * np.minimum(rng.normal(size=count), 3) - 3.74**2 * np.log(10) / 20) / 10)
    return np.sqrt(POWER * rcs) * np.exp(2j * np.pi * rng.random(count)) * LIGHT / CARRIER / (4 * np.pi) ** 1.5


def frame(drones: Drones, paths: Paths, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """QPSK symbols (1 x symbols x subcarriers) and the echo (receivers x the same), in sqrt(W)."""

    def noise(rows: int) -> np.ndarray:
        return rng.standard_normal((rows, 2 * SUBCARRIERS), np.float32).view("c8") * np.float32(np.sqrt(0.5))

    tones = (np.arange(SUBCARRIERS) - (SUBCARRIERS - 1) / 2) * SPACING
    symbols = np.exp(0.5j * np.pi * (rng.integers(4, size=(SYMBOLS, SUBCARRIERS)) + 0.5)).astype("c8")
    delays, gains, phases, *angles = paths.T
    static = heard(*angles[2:]) * element(*angles[:2]) * np.sqrt(POWER * gains) * np.exp(1j * phases)
    background = ((static * kept(delays)) @ np.exp(-2j * np.pi * np.outer(delays, tones))).astype("c8")
    smear = (static * np.sqrt(1 - kept(delays) ** 2))[:, kept(delays) < 1]
    size = echo_sizes(len(drones), rng)
    echo = np.empty((len(RECEIVERS), SYMBOLS, SUBCARRIERS), "c8")
    for m in range(SYMBOLS):
        x, y, z = (drones[:, :3] - [0, 0, HEIGHT] + drones[:, 3:] * (m - (SYMBOLS - 1) / 2) * PERIOD).T
        distance = np.sqrt(x**2 + y**2 + z**2)
        towards, delay = (np.arctan2(y, x), np.arcsin(z / distance)), 2 * distance / LIGHT
        own = heard(*towards) * element(*towards) * size / distance**2
        moving = (own * kept(delay)).astype("c8") @ np.exp(-2j * np.pi * np.outer(delay, CARRIER + tones)).astype("c8")
        stray = np.c_[smear, own * np.sqrt(1 - kept(delay) ** 2)].astype("c8")
        echo[:, m] = (background + moving) * symbols[m] + stray @ noise(stray.shape[1])
        echo[:, m] += np.float32(NOISE**0.5) * noise(len(echo))
    return symbols[None], echo


def textbook(symbols: np.ndarray, echo: np.ndarray) -> list[list[float]]:
    """Windows, FFTs, whitening over the receivers, a threshold, the highest cell of each blob, and a beam scan."""
    taper = blackmanharris(SUBCARRIERS).astype("f4")
    profiles = np.stack([fft.ifft(one * (symbols[0].conj() * taper))[:, :400] for one in echo])
    profiles -= profiles.mean(1, keepdims=True)
    empty = profiles[:, :, 310:].reshape(len(echo), -1)
    whiten = np.linalg.inv(np.linalg.cholesky((empty @ empty.conj().T).astype(complex))).astype("c8")
    cube = fft.ifft(profiles[:, :, :295] * blackmanharris(SYMBOLS).astype("f4")[:, None], axis=1)
    power = fft.fftshift((abs(np.tensordot(whiten, cube, 1)) ** 2).sum(0), 0)
    over = (power > 1.9 * np.median(power, 0)) & (power > 1e-3 * ndimage.maximum_filter(power, (61, 13), mode="wrap"))
    blobs, count = ndimage.label(over)
    found = []
    for doppler, cell in ndimage.maximum_position(power, blobs, range(1, count + 1)):
        scan = abs(fft.fft2(cube[:, doppler - SYMBOLS // 2, cell].reshape(8, 8), (256, 256)))
        up, right = 2 * fft.fftfreq(256)[list(np.unravel_index(scan.argmax(), scan.shape))]
        ray = np.array([np.sqrt(max(1 - up**2 - right**2, 0)), -right, up]) * cell * LIGHT / (2 * SPACING * SUBCARRIERS)
        found.append([*ray + [0, 0, HEIGHT], (doppler - SYMBOLS // 2) * LIGHT / (2 * CARRIER * PERIOD * SYMBOLS)])
    return found


def score(runs: list[tuple[list, list]]) -> dict:
    """Each report is a row of x, y, z and the velocity of receding. Matching is one to one."""
    errors, false = [], 0
    for truth, found in ((np.array(truth), np.reshape(found, (-1, 4))) for truth, found in runs):
        apart = np.linalg.norm(truth[:, None, :3] - found[:, :3], axis=2)
        assigned = linear_sum_assignment(np.where(apart > NIST_GATE_M, 1e3, apart))
        pairs = [(i, j) for i, j in zip(*assigned, strict=True) if apart[i, j] <= NIST_GATE_M]
        for i, j in pairs:
            ray, off = truth[i, :3] - [0, 0, HEIGHT], found[j, :3] - truth[i, :3]
            receding = truth[i, 3:] @ ray / np.linalg.norm(ray)
            errors.append([np.hypot(*off[:2]), abs(off[2]), abs(found[j, 3] - receding)])
        false += len(found) - len(pairs)
    at_90, worst = (np.percentile(errors, share, axis=0).tolist() for share in (90, 100))
    drones = sum(len(truth) for truth, _ in runs)
    return {"drones": drones, "found": len(errors), "false": false, "at_90": at_90, "worst": worst}


def write(drop: int, path: str, folder: str | None = None) -> dict:
    """The textbook chain runs only on NIST's drops. Its time is the second run's, once its memory has been touched."""
    rng = np.random.default_rng(drop)
    drones, paths = nist_drop(Path(folder), drop) if folder else drawn_drop(rng)
    symbols, echo = frame(drones, paths, rng)
    np.savez(path, symbols=symbols, echo=echo)
    if not folder:
        return {"truth": drones.tolist()}
    reports, start = textbook(symbols, echo), time.process_time()
    textbook(symbols, echo)
    return {"truth": drones.tolist(), "textbook": reports, "seconds": time.process_time() - start}


if __name__ == "__main__":
    if sys.argv[1] == "write":
        print(json.dumps(write(int(sys.argv[2]), *sys.argv[3:5])))
    else:
        print(json.dumps(score(json.loads(Path(sys.argv[2]).read_text()))))
