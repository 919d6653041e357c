"""Writes radar boards' configurations, and captures from the physics of chirps.py as each would save them.

    write_boards.py FOLDER

Every board sees a point at 6 m that recedes at 1 m/s, 20 degrees to the left and 10 up, and clutter at 2 m.
The antennas are placed as the boards' drawings show them from the front, which is the mirror of our (right, up).
"""
import json
import os
import struct
import sys

import numpy as np

import chirps
from chirps import Point, Radar

os.chdir(sys.argv[1])
rng = np.random.default_rng(2)
POINTS = [Point(6, 1, 20, 55, 10), Point(2, 0, -5, 70)]
ROW: list[list[float]] = [[0, 0], [-0.5, 0], [-1, 0], [-1.5, 0]]
BOOST: list[list[float]] = [[-3, 0], [-4, 0.5], [-5, 0]]


def ramp(transmitters: list[list[float]], receivers: list[list[float]], code: np.ndarray, steps: int = 828) -> Radar:
    """The sweep starts at 77 GHz, and the samples 6 microseconds later. The antennas are laid out for 79 GHz.

    The chip's slope is a whole number of steps. The SDK cuts 40 MHz a microsecond down to 828 of them.
    """
    slope = steps * 3.6e15 * 900 / 2**26
    radar = Radar(transmitters, receivers, 77e9 + 6e-6 * slope, slope, 5e6, 128, 16 * len(code), 70e-6, code=code)
    radar.transmitters, radar.receivers = ((np.array(it) * radar.carrier_hz / 79e9).tolist() for it in (transmitters, receivers))
    return radar


def cfg(name: str, masks: list[int], receivers: int = 15, buffer: str = "-1 0 1 1 1", more: str = "") -> None:
    lines = ["% A comment", "sensorStop", "dfeDataOutputMode 1", f"channelCfg {receivers} 7 0", "adcCfg 2 1"]
    lines += [f"adcbufCfg {buffer}", "profileCfg 0 77 30 6 40 0 0 40 1 128 5000 0 0 30"]
    lines += [f"chirpCfg {n} {n} 0 0 0 0 0 {mask}" for n, mask in enumerate(masks)]
    lines += [f"frameCfg 0 {len(masks) - 1} 16 0 50 1 0", "guiMonitor -1 1 1 0 0 0 1", more, "sensorStart"]
    with open(f"{name}.cfg", "w", newline="\r\n") as file:
        file.write("\n".join(lines))


def words(radar: Radar, points: list[Point] = POINTS, gains: np.ndarray | None = None) -> np.ndarray:
    """Two frames x chirps x receivers x samples x I and Q."""
    return np.array([chirps.as_int16(chirps.frame(radar, points, rng, gains)) for _ in range(2)])


def in_lanes(values: np.ndarray, lanes: int) -> np.ndarray:
    return values.reshape(-1, lanes, 2).swapaxes(1, 2)


def packets(data: bytes, has_length: bool) -> list[bytes]:
    def packet(number: int) -> bytes:
        payload = data[1456 * number :][:1456]
        length = struct.pack("<I", len(payload)) * has_length
        return struct.pack("<I", number + 1) + length + (1456 * number).to_bytes(6, "little") + payload

    return [packet(number) for number in range(-(-len(data) // 1456))]


def write(name: str, data: bytes) -> None:
    with open(name, "wb") as file:
        file.write(data)


# The stock order of firing, with Q first.
cfg("stock", [1, 4, 2])
stock = words(ramp(BOOST, ROW, np.eye(3)[[0, 2, 1]]))
capture = in_lanes(stock[..., ::-1], 2).tobytes()
write("stock.bin", capture)
write("wire.bin", b"".join(packets(capture, False)))
saved = packets(capture, True)
saved[5], saved[6] = saved[6], saved[5]
write("split_Raw_0.bin", b"".join(saved)[:100_001])
write("split_Raw_1.bin", b"".join(saved)[100_001:])
write("lossy.bin", b"".join(saved[:90] + saved[91:]))
for part in 0, 1, 3:
    write(f"gap_Raw_{part}.bin", capture)
stock[..., ::-1].tofile("reordered.bin")
in_lanes(stock, 2).tofile("i-first.bin")
np.save("channels.npy", stock.reshape(2, 16, 12, 128, 2))
np.save("unsigned.npy", stock.view("<u2") @ [1, 1j])
np.save("floats.npy", stock + 2048.0)
(stock.view("<u2") ^ 0x8000).tofile("offset.ci16")
(stock @ [1, 1j]).astype("c8").swapaxes(2, 3).tofile("stream.cf32")
# A slope of 4.007 is 82.995 steps.
np.save("gentle.npy", words(ramp(BOOST, ROW, np.eye(3)[[0, 2, 1]], 82), [Point(120, 1, 20, 55)]))
np.save("loops.npy", stock.reshape(2, 16, 3, 4, 128, 2).transpose(4, 1, 3, 2, 0, 5))

# Two receivers on four lanes, in both of the forms that TI's readers expect.
cfg("two", [1, 4, 2], receivers=0b0110, buffer="0 0 0 1")
two = words(ramp(BOOST, ROW[1:3], np.eye(3)[[0, 2, 1]])).swapaxes(2, 3)
in_lanes(two, 4).tofile("packed.bin")
in_lanes(np.pad(two, [(0, 0)] * 3 + [(1, 1), (0, 0)]), 4).tofile("padded.bin")

# BPM on TX1 and TX3, with errors of gain and a bias of 10 cm that the file's calibration mends.
gains = chirps.gain_errors(7, 1, 40, rng)
factors = 1 / np.outer(gains[:3], gains[3:]).ravel()
calibration = "compRangeBiasAndRxChanPhase 0.1 " + " ".join(f"{it.real:.5f} {it.imag:.5f}" for it in factors)
cfg("bpm", [5, 5], more=f"bpmCfg -1 1 0 1\n{calibration}")
farther = [Point(it.distance_m + 0.1, it.velocity_mps, it.angle_deg, it.snr_db) for it in POINTS]
in_lanes(words(ramp(BOOST, ROW, np.array([[1, 0, 1], [1, 0, -1]])), farther, gains)[..., ::-1], 2).tofile("bpm.bin")

# An IWR6843ISK-ODS, whose second and third receivers are inverted, from mmWave Studio.
ods = ramp([[-3, 0], [-4, 0], [-4, -1]], [[0, 0], [0, -0.5], [-0.5, -0.5], [-0.5, 0]], np.eye(3))
in_lanes(words(ods, gains=np.array([1, 1, 1, 1, -1, -1, 1])), 2).tofile("studio.bin")
profile = {"profileId": 0, "startFreqConst_GHz": 77.0, "idleTimeConst_usec": 30, "adcStartTimeConst_usec": 6}
profile |= {"rampEndTime_usec": 40, "freqSlopeConst_MHz_usec": 39.975, "numAdcSamples": 128, "digOutSampleRate": 5000}
slots = [{"chirpStartIdx": n, "chirpEndIdx": n, "profileId": 0, "txEnable": hex(1 << n)} for n in range(3)]
rf = {
    "waveformType": "legacyFrameChirp",
    "rlChanCfg_t": {"rxChannelEn": "0xF", "txChannelEn": "0x7", "cascading": 0},
    "rlAdcOutCfg_t": {"fmt": {"b2AdcBits": 2, "b2AdcOutFmt": 1}},
    "rlProfiles": [{"rlProfileCfg_t": profile}],
    "rlChirps": [{"rlChirpCfg_t": slot} for slot in slots],
    "rlFrameCfg_t": {"chirpStartIdx": 0, "chirpEndIdx": 2, "numLoops": 16, "framePeriodicity_msec": 50},
}
card = {"rlDevDataFmtCfg_t": {"iqSwapSel": 0, "chInterleave": 1}, "rlDevLaneEnable_t": {"laneEn": "0x3"}}
write("studio.mmwave.json", json.dumps({"mmWaveDevices": [{"rfConfig": rf, "rawDataCaptureConfig": card}]}, indent=1).encode())

# Infineon's BGT60TR13C, with real samples of 12 bits.
# Its ramp starts 3.1 microseconds before its samples do.
apart, slope = 2.5e-3 * 60.27e9 / chirps.LIGHT, 0.5e9 / (3.1e-6 + 64 / 2e6)
small = Radar([[-1, 0]], [[apart, 0], [0, apart], [0, 0]], 60e9 + 3.1e-6 * slope, slope, 2e6, 64, 64, 500e-6)
np.save("radar.npy", (words(small)[..., 0] + 2048).astype("<u2").swapaxes(1, 2))
shape = {"rx_antennas": [1, 2, 3], "tx_antennas": [1], "start_frequency_Hz": 60e9, "end_frequency_Hz": 60.5e9}
shape |= {"sample_rate_Hz": 2e6, "num_samples_per_chirp": 64, "num_chirps_per_frame": 64}
shape |= {"chirp_repetition_time_s": 500e-6, "frame_repetition_time_s": 0.05}
write("config.json", json.dumps({"device_config": {"fmcw_single_shape": shape}}, indent=1).encode())
