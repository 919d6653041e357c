"""A panel of slanted dipoles before a reflector, solved by NEC-2 over 100 MHz, and a drone station that uses it.

Bare dipoles couple by -13 dB. A station's panel has walls between them, for which the coupling is scaled.

    panel.py FOLDER ROWS COLUMNS NEIGHBOUR_DB    writes panel.sNp and s.toml
"""
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import model

ROOT = Path(__file__).resolve().parents[2]
CARRIER_HZ, OHMS, SEGMENTS = 4e9, 50, 7
LENGTH, RADIUS, STANDOFF = 0.425, 0.006, 0.25  # in wavelengths; this length matches a port to -23 dB


def scattering(rows: int, columns: int, hz: np.ndarray) -> np.ndarray:
    """Frequencies x ports x ports, numbered along the bottom row first."""
    ports, half = np.arange(rows * columns), LENGTH / 2 / np.sqrt(2)
    deck = ["CM panel", "CE"]
    for port, x, y in zip(ports, ports % columns / 2, ports // columns / 2, strict=True):
        wire = np.array([x - half, y - half, STANDOFF, x + half, y + half, STANDOFF, RADIUS]) * model.LIGHT / CARRIER_HZ
        deck.append(f"GW {port + 1} {SEGMENTS} " + " ".join(f"{metres:.7f}" for metres in wire))
    deck += ["GE 0", "GN 1", "EK 0"]
    for frequency in hz:
        deck.append(f"FR 0 1 0 0 {frequency / 1e6:.6f} 0")
        deck += [f"EX 0 {port + 1} {SEGMENTS // 2 + 1} 0 1 0\nXQ" for port in ports]
    subprocess.run([ROOT / "firmware-example/packages.sh", "nec2c=nec2c"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text("\n".join([*deck, "EN", ""]))
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        tables = Path(folder, "out").read_text().split("CURRENTS AND LOCATION")[1:]

    def at_the_feeds(table: str) -> list[complex]:
        segments = [line.split() for line in table.splitlines() if re.match(r"\s*\d+\s+\d+\s+-?\d", line)]
        feeds = segments[SEGMENTS // 2 : len(ports) * SEGMENTS : SEGMENTS]
        return [complex(float(row[6]), float(row[7])) for row in feeds]

    # One volt at a port, with the others shorted, makes the currents at the feeds a column of the admittance.
    admittance = np.reshape([at_the_feeds(table) for table in tables], (len(hz), len(ports), len(ports)))
    admittance, one = OHMS * (admittance + admittance.swapaxes(1, 2)) / 2, np.eye(len(ports))
    return (one - admittance) @ np.linalg.inv(one + admittance)


def touchstone(hz: np.ndarray, matrices: np.ndarray) -> str:
    lines = ["! Slanted dipoles before a reflector, by NEC-2, with the coupling scaled", f"# Hz S RI R {OHMS}"]
    for frequency, matrix in zip(hz, matrices, strict=True):
        fours = [row[at : at + 4] for row in matrix for at in range(0, len(row), 4)]
        own = [" ".join(f"{entry.real:.5g} {entry.imag:.5g}" for entry in four) for four in fours]
        lines += [f"{frequency:.0f} {own[0]}", *own[1:]]
    return "\n".join([*lines, ""])


def station(rows: int, columns: int, file: str) -> str:
    """`isac init drone-panel` on this panel, with its users' channels written out."""
    text = (ROOT / "host/scenarios/drone-panel.toml").read_text().split("[[users]]")[0]
    text = text.replace("rows = 8", f"rows = {rows}").replace("columns = 8", f"columns = {columns}")
    text = re.sub(r"model = .*\ncoupling_db = .*\nroughness_db = .*", f'file = "{file}"', text)
    right, up, _ = model.element_positions({"rows": rows, "columns": columns}).T
    rng = np.random.default_rng(0)
    for azimuth, elevation, loss_db in [(-20, -10, 82), (35, -7, 88)]:
        az, el = np.radians([azimuth, elevation])
        direct = np.exp(2j * np.pi * (up * np.sin(el) - right * np.sin(az) * np.cos(el)))
        channel = 10 ** (-loss_db / 20) * (np.sqrt(2) * direct + model.complex_normal(rng, len(up))) / np.sqrt(3)
        text += f"[[users]]\nsinr_db = 10.0\nchannel = {model.to_pairs(channel)}\n"
    return text


if __name__ == "__main__":
    out, (high, wide), neighbour_db = Path(sys.argv[1]), map(int, sys.argv[2:4]), float(sys.argv[4])
    band = CARRIER_HZ + np.linspace(-50e6, 50e6, 11)
    solved, centre, name = scattering(high, wide, band), high // 2 * wide + wide // 2, f"panel.s{high * wide}p"
    scale = 10 ** (neighbour_db / 20) / abs(solved[5, centre, centre - 1])
    (out / name).write_text(touchstone(band, np.where(np.eye(high * wide), solved, scale * solved)))
    (out / "s.toml").write_text(station(high, wide, name))
