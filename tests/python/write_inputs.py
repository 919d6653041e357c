"""Writes the same frames, and the same scenario matrices, in each form that NumPy and SciPy give.

    write_inputs.py SCENARIO.toml PLAN.json FOLDER

Prints the MAP angles that SciPy finds in the frames, and the arguments that name each form.
"""
import json
import os
import sys
import tarfile
from pathlib import Path

import hdf5storage
import numpy as np
import scipy.io
import scipy.sparse
from scipy.optimize import minimize

import model

FRAMES = 5


def pairs(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], -1)


def sigmf(name: str, values: np.ndarray, datatype: str, channels: int, captures: list | None = None) -> str:
    values.tofile(f"{name}.sigmf-data")
    header = {"core:datatype": datatype, "core:version": "1.2.0", "core:num_channels": channels}
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": header, "captures": captures or []}))
    return f"{name}.sigmf-meta"


def write_sigmf(stream: np.ndarray, counts: np.ndarray, scaled: list[str]) -> list[list[str]]:
    """SigMF's other forms, from frames x snapshots x channels."""
    _, snapshots, channels = stream.shape
    stream = stream.astype("<c8")
    junk = np.ones((FRAMES, 9, channels), "<c8")
    starts = [{"core:sample_start": 9 + k * (snapshots + 9)} for k in range(FRAMES)]
    headed = np.concatenate([junk[:, 0, :3], stream.reshape(FRAMES, -1)], 1)
    headers = [{"core:sample_start": k * snapshots, "core:header_bytes": 24} for k in range(FRAMES)]
    parts = [sigmf(f"part{k}", part, "cf32_le", part.shape[2]) for k, part in enumerate(np.split(stream, [1, 3], 2))]
    streams = [{"name": Path(part).stem, "hash": ""} for part in parts]
    Path("all.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    bursts = sigmf("bursts", np.concatenate([junk, stream], 1), "cf32_le", channels, starts)
    for name, mode, stems in [("one.sigmf", "w", "bursts*"), ("all.sigmf.gz", "w:gz", "[ap][la][lr]*.sigmf-*")]:
        with tarfile.open(name, mode) as archive:  # type: ignore[call-overload]
            for member in Path().glob(stems):
                archive.add(member, f"folder/{member}")
    names = [bursts, sigmf("headed", headed, "cf32_le", channels, headers)]
    names += ["all.sigmf-collection", "one.sigmf", "all.sigmf.gz"]
    unsigned = sigmf("unsigned", (counts.astype(int) + 32768).astype(">u2"), "cu16_be", channels)
    return [[name, "symbols.npy"] for name in names] + [[unsigned, "symbols.npy", *scaled]]


def write_recordings(echo: np.ndarray, symbols: np.ndarray, receives: np.ndarray) -> list[list[str]]:
    """Each form as its echo, its symbols and any further arguments."""
    scale = abs(pairs(echo)).max() / 30000
    counts = np.round(pairs(echo) / scale).astype("<i2")
    scaled = ["--scale", repr(float(scale))]
    everywhere = np.ones((FRAMES, len(receives), echo.shape[2]), complex)
    everywhere[:, receives] = echo
    forms = []
    np.save("symbols.npy", symbols)
    for name, values in {
        "plain": echo,
        "single": echo.astype("<c8"),
        "big-endian": echo.astype(">c16"),
        "fortran": np.asfortranarray(echo),
        "iq": pairs(echo).astype(">f4"),
        "iq-fortran": np.asfortranarray(pairs(echo)),
        "elements": everywhere,
        "transposed": echo.transpose(0, 2, 1).copy(),
        "frames-last": echo.transpose(1, 2, 0).copy(),
        "counts": counts,
    }.items():
        np.save(f"{name}.npy", values)
        forms.append([f"{name}.npy", "symbols.npy", *(scaled if name == "counts" else [])])

    np.save("offset.npy", (counts.astype(int) + 32768) @ [1, 1j])
    np.savez("axes.npz", echo=echo.transpose(2, 0, 1), symbols=symbols.transpose(2, 0, 1))
    forms += [["offset.npy", "symbols.npy", *scaled], ["axes.npz", "axes.npz", "--axes", "snapshots,frames,receivers"]]

    records = np.zeros(echo.shape, [("time", "<f8"), ("Q", ">i4"), ("I", "<i2")])
    records["I"], records["Q"] = counts[..., 0], counts[..., 1]
    np.save("records.npy", records)
    np.savez("noted.npz", y=echo, note="text", rate_hz=1e6, setup={"gain": 3})  # type: ignore[arg-type]
    forms += [["records.npy", "symbols.npy", *scaled], ["noted.npz", "symbols.npy"]]

    np.savez("both.npz", echo=echo, symbols=symbols)
    np.savez_compressed("named.npz", y=echo, s=symbols, note="text")
    np.savez("conjugate.npz", echo=echo.conj(), symbols=symbols.conj())
    forms += [["both.npz"] * 2, ["named.npz:y", "named.npz:s"], ["conjugate.npz", "conjugate.npz", "--conjugate"]]

    clutter = {"note": "text", "setup": {"gain": 3}, "cells": np.array([1, "a"], object), "eye": scipy.sparse.eye(3)}
    last = {"echo": echo.transpose(1, 2, 0), "symbols": symbols.transpose(1, 2, 0)}
    scipy.io.savemat("last.mat", clutter | last)
    scipy.io.savemat("packed.mat", clutter | {"y": echo.astype("c8"), "s": symbols}, do_compression=True)
    scipy.io.savemat("counts.mat", {"adc": counts.astype("i4")})
    forms += [["last.mat"] * 2, ["packed.mat:y", "packed.mat:s"], ["counts.mat", "last.mat", *scaled]]

    for kind in ["i8", "i2"]:
        scipy.io.savemat(f"{kind}.mat", {"adc": counts.astype(kind)})
        forms.append([f"{kind}.mat", "last.mat", *scaled])
    nested = {"note": "text", "run": {"id": 3, "name": "a", "data": last}}
    scipy.io.savemat("nested.mat", nested, do_compression=True)
    hdf5storage.savemat("new.mat", nested | last, store_python_metadata=False)
    forms += [[f"{name}.mat:run.data.{part}" for part in last] for name in ["nested", "new"]] + [["new.mat"] * 2]

    stream = echo.transpose(0, 2, 1)
    forms += write_sigmf(stream, counts.transpose(0, 2, 1, 3), scaled)
    stream.astype("<c8").tofile("echo.cf32")
    symbols.transpose(0, 2, 1).astype("<c8").tofile("symbols.cf32")
    counts.transpose(0, 2, 1, 3).tofile("echo.ci16")
    return forms + [
        ["echo.cf32", "symbols.cf32"],
        ["echo.ci16", "symbols.npy", *scaled],
        [sigmf("float", stream.astype(">c8"), "cf32_be", echo.shape[1]), "symbols.npy"],
        [sigmf("integer", counts.transpose(0, 2, 1, 3), "ci16_le", echo.shape[1]), "symbols.npy", *scaled],
    ]


def write_faults(echo: np.ndarray, symbols: np.ndarray) -> None:
    holed = echo.copy()
    holed[3, 2, 7] = np.nan
    np.save("nan.npy", holed)
    np.save("short.npy", echo[:, :-1])
    np.save("zero.npy", 0 * echo)
    np.save("real.npy", echo.real)
    np.save("objects.npy", np.array([{}], object))
    limit = abs(echo).mean() / 2
    np.save("clipped.npy", echo.real.clip(-limit, limit) + 1j * echo.imag.clip(-limit, limit))
    square = echo.shape[1]
    np.savez("square.npz", echo=echo[0, :, :square], symbols=symbols[0, :, :square].T)
    scipy.io.savemat("four.mat", {"note": "text", "echo": echo[0], "symbols": symbols[0]}, format="4")
    with open("huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**12, 8, 32)})


def write_matrices(name: str, values: np.ndarray) -> None:
    np.save(f"{name}.npy", values)
    np.savez(f"{name}.npz", values)
    scipy.io.savemat(f"{name}.mat", {"x": values})
    np.savetxt(f"{name}.numpy.csv", values, delimiter=",")
    np.savetxt(f"{name}.txt", values)
    rows = (",".join(f"{z.real:.17g}{z.imag:+.17g}i" for z in row) for row in np.atleast_2d(values))
    Path(f"{name}.matlab.csv").write_text("\n".join(rows))


def main() -> None:
    s, plan = model.load(sys.argv[1]), json.loads(Path(sys.argv[2]).read_text())
    os.chdir(sys.argv[3])
    partition, w, rng = plan["partition"], model.to_complex(plan["beamformer"]), np.random.default_rng(1)
    frames = [model.simulate(s, partition, w, rng)[2:] for _ in range(FRAMES)]

    def estimate(frame: tuple) -> list[float]:
        cost = model.posterior_cost(s, partition, w, *frame)
        return minimize(lambda degrees: cost(degrees * model.DEG)[0], s.mean / model.DEG).x.tolist()

    symbols, echo = (np.array(part) for part in zip(*frames))
    write_faults(echo, symbols)
    write_matrices("leakage", s.leakage)
    write_matrices("channel", s.channels[0])
    write_matrices("beamformer", w)
    forms = write_recordings(echo, symbols, model.masks(partition)[1])
    print(json.dumps({"angles_deg": [estimate(frame) for frame in frames], "forms": forms}))


if __name__ == "__main__":
    main()
