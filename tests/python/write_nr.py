"""Writes scenes of nr.py for the station in station.npz, each as SCENE.npz, and prints their movers by name.

    write_nr.py FOLDER FRAMES SCENE...

A scene's movers are, for each frame, rows of [distance, velocity, azimuth, elevation].
"""
import json
import os
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.io

import nr
from nr import Point, Traits

os.chdir(sys.argv[1])
station, carrier, rng = nr.Station.load("station.npz"), nr.Carrier(), np.random.default_rng(11)
TWO, WALL = [Point(35, -18, 20, 55), Point(45, 25, -30, 45)], [Point(20, 0, 5, 70)]
TURNED_HZ = 28.00008e9
WORKING = Traits(qam=256, guard=12, load=0.7, schedule="slot", tdd="DDDSU", long_prefix=True, ici=True, walk=True)


def crowd() -> list[Point]:
    """Four movers of 25 dB and one of 55, at least three cells apart, among eight static echoes of 70 dB."""
    movers: list[Point] = []
    while len(movers) < 5:
        speed = rng.choice([-1, 1]) * rng.uniform(10, 100)
        new = Point(rng.uniform(10, 80), speed, rng.uniform(-50, 50), 25 if movers else 55)
        movers += [new] * all(abs(new.distance_m - it.distance_m) > 5 or abs(speed - it.velocity_mps) > 28 for it in movers)
    return movers + [Point(rng.uniform(8, 80), 0, rng.uniform(-50, 50), 70) for _ in range(8)]


SCENES: dict[str, tuple[Callable[[], list[Point]], Traits]] = {
    "working": (crowd, WORKING),
    "light": (lambda: TWO + WALL, Traits(load=0.25, schedule="slot")),
    "prs": (lambda: TWO + WALL, Traits(reference="prs", unknown_data=True)),
    "trs": (lambda: TWO + WALL, Traits(reference="trs")),
    "one-in-a-slot": (lambda: TWO + WALL, Traits()),
    "past-prefix": (lambda: [*TWO, Point(95, 20, 10, 45), Point(150, -20, -10, 45), *WALL], Traits()),
    "late": (lambda: TWO + WALL, Traits(timing_s=100e-9, long_prefix=True)),
    "long-prefix": (lambda: [replace(TWO[0], velocity_mps=-120, snr_db=70), TWO[1], *WALL], Traits(long_prefix=True)),
    "trees": (lambda: TWO + [Point(d, 0, d - 40, 70, sway_mps=0.3) for d in range(10, 80, 10)], Traits()),
    "noise-in-tdd": (list, Traits(qam=16, tdd="DDSUU")),
    "noise-in-light-load": (list, Traits(qam=16, load=0.3)),
    "detuned": (lambda: TWO + WALL, Traits()),
    "turned": (lambda: TWO + WALL, Traits(long_prefix=True)),
    "precoded": (lambda: TWO + WALL, Traits()),
}


def precoded(points: list[Point]) -> nr.Frame:
    """Two layers whose precoder is drawn anew for each block and slot. The symbols are what each antenna sent."""
    slots, blocks = np.ogrid[: carrier.symbols, : carrier.subcarriers]
    precoders = np.exp(2j * np.pi * rng.random((station.transmit.sum(), 2, 5, 66)))[..., slots // 14, blocks // 12] / 4
    sent = (precoders * nr.resource_grid(2, carrier, Traits(), rng)[0]).sum(1)
    echo = rng.normal(size=(station.receive.sum(), *sent.shape[1:], 2)) @ [1, 1j] * np.sqrt(station.noise_w / 2)
    times = (slots - (carrier.symbols - 1) / 2) * (1 + 144 / 2048) / carrier.spacing_hz
    for point in points:
        steering = np.exp(2j * np.pi * station.positions @ nr.direction(point))
        cycles = 2 * (point.distance_m * blocks * carrier.spacing_hz + point.velocity_mps * times * carrier.hz) / nr.C
        own = steering[station.receive, None, None] * np.tensordot(steering[station.transmit], sent, 1)
        echo += own * np.exp(-2j * np.pi * cycles) * np.sqrt(10 ** (point.snr_db / 10) * station.noise_w) / np.linalg.norm(own)
    return nr.Frame(echo, sent, echo)


def write_forms(frame: nr.Frame) -> None:
    """One frame as other programs save it."""
    np.savez("fft-order", echo=np.fft.ifftshift(frame.echo, -1), symbols=np.fft.ifftshift(frame.symbols, -1))
    scipy.io.savemat("grid.mat", {"echo": frame.echo.T, "symbols": frame.symbols.T})
    np.save("antennas", np.tensordot(station.beamformer, frame.symbols, 1))
    np.save("sdr", frame.samples)
    for name, grid in ("grid.cf32", frame.echo), ("sent.cf32", frame.symbols):
        grid.astype("c8").transpose(1, 2, 0).tofile(name)
    for name in ("sdr.cf32", "sdr.sigmf-data"):
        frame.samples.astype("c8").T.tofile(name)
    described = {"core:datatype": "cf32_le", "core:num_channels": len(frame.samples), "core:sample_rate": 122.88e6}
    with open("sdr.sigmf-meta", "w") as file:
        json.dump({"global": described}, file)


truths = {}
for name in sys.argv[3:]:
    draw, traits = SCENES[name]
    scenes = [draw() for _ in range(int(sys.argv[2]))]
    frames = [precoded(it) if name == "precoded" else nr.make(station, carrier, it, traits, n) for n, it in enumerate(scenes)]
    echo, symbols = (np.array([getattr(frame, part) for frame in frames], "c8") for part in ("echo", "symbols"))
    if name == "one-in-a-slot":
        symbols *= (np.arange(carrier.symbols) % 7 == 3)[:, None]
    if name.startswith("noise"):
        echo = (1e-6 * rng.normal(size=(*echo.shape, 2)) @ [1, 1j]).astype("c8")
    if name == "detuned":
        echo *= np.exp(0.3j * np.arange(carrier.symbols))[:, None]
    if name == "turned":  # TS 38.211, 5.4
        modem = nr.Modem(carrier, True)
        symbols *= np.exp(2j * np.pi * TURNED_HZ * modem.bodies / modem.rate)[:, None]
    np.savez(name, echo=echo, symbols=symbols)
    if name == "late":
        write_forms(frames[0])
    truths[name] = [[[it.distance_m, it.velocity_mps, it.angle_deg, 0] for it in points if it.velocity_mps] for points in scenes]
with open("cells.json", "w") as cells:
    frame_s = carrier.symbols * (1 + 144 / 2048) / carrier.spacing_hz
    json.dump([nr.C / (2 * carrier.spacing_hz * carrier.subcarriers), nr.C / (2 * carrier.hz * frame_s)], cells)
print(json.dumps(truths))
