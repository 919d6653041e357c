"""Writes one set of gains in the forms that people save them in, and some forms that cannot be read.

    write_gains.py FOLDER

Prints each readable form's name with the gains that it holds.
"""
import json
import os
import sys
from pathlib import Path

import hdf5storage
import numpy as np
import scipy.io
import scipy.sparse

import model

SIZE = np.array([1.0, 0.98, 1.03, 0.95, 1.01, 0.99, 1.05, 0.97])
DEGREES = np.array([0.0, 3.5, -2.1, 17.9, -4.4, 1.2, -6.3, 5.0])
GAINS = SIZE * np.exp(1j * DEGREES * model.DEG)
WHOLE = np.array([1, 2, 1, 3, 1, 2, 1, 1])
INDEX, DB, RE, IM = np.arange(8), 20 * np.log10(SIZE), GAINS.real, GAINS.imag
SHUFFLE = [3, 0, 7, 1, 2, 6, 5, 4]

# The lines above the numbers, the delimiter, the columns, and the gains.
TABLES: list[tuple[str, str, list[np.ndarray], np.ndarray]] = [
    ("magnitude,phase_deg", ",", [SIZE, DEGREES], GAINS),
    ("Phase (°);Gain (dB)", ";", [DEGREES, DB], GAINS),
    ("gain,phase", ",", [SIZE, DEGREES], GAINS),
    ("Measured on the roof\nlevel\tphase\ndB\tdeg", "\t", [DB, DEGREES], GAINS),
    ("% abs angleRad", " ", [SIZE, DEGREES * model.DEG], GAINS),
    ("# columns: magnitude (dB) and phase (deg)", ",", [DB, DEGREES], GAINS),
    ("# imag,real", ",", [IM, RE], GAINS),
    ("# im re\n# taken on a Monday", ",", [IM, RE], GAINS),
    ("# measured in the lab", ",", [RE, IM], GAINS),
    ("Q,I", ",", [IM, RE], GAINS),
    ("i,re,im", ",", [INDEX, RE, IM], GAINS),
    ("element,h_imag,h_real", ",", [INDEX[SHUFFLE] + 1, IM[SHUFFLE], RE[SHUFFLE]], GAINS),
    (",gain", ",", [INDEX, SIZE], SIZE),
    (",0", ",", [INDEX, SIZE], SIZE),
    ("antenna,gain_db", ",", [INDEX + 1, DB], SIZE),
    ("re,im", ",", [WHOLE, INDEX], WHOLE + 1j * INDEX),
]
REFUSED = {
    "unknown": ("a,b", [RE, IM]),
    "commented": ("# left,right", [RE, IM]),
    "unitless": ("magnitude,phase", [SIZE, DEGREES / 10]),
    "unheaded": ("", [INDEX, SIZE]),
    "prose": ("# each row has the magnitude, and then, in degrees, the phase", [SIZE, DEGREES]),
    "gaps": ("index,value", [2 * INDEX, SIZE]),
}


def write_table(name: str, header: str, delimiter: str, columns: list[np.ndarray]) -> None:
    rows = (delimiter.join(f"{cell:.12g}" for cell in row) for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([header, *rows]))


def main() -> None:
    os.chdir(sys.argv[1])
    forms = {}
    for number, (header, delimiter, columns, gains) in enumerate(TABLES):
        write_table(f"{number}.csv", header, delimiter, columns)
        forms[f"{number}.csv"] = gains
    for name, (header, columns) in REFUSED.items():
        write_table(f"{name}.csv", header, ",", columns)
    for kind in ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]:
        scipy.io.savemat(f"{kind}.mat", {"gains": WHOLE.astype(kind)})
        forms[f"{kind}.mat"] = WHOLE
    np.savez("note.npz", gains=WHOLE.astype("f2"), note="from the chamber")
    np.save("records.npy", np.array([(gain, 0) for gain in WHOLE], [("re", "<i2"), ("im", "<i2")]))
    shadow = {"calibration": {"gain": GAINS, "day": 3}, "element": INDEX + 1.0}
    scipy.io.savemat("shadow.mat", shadow)
    hdf5storage.savemat("shadow-new.mat", shadow, store_python_metadata=False)
    scipy.io.savemat("sparse.mat", shadow | {"calibration": scipy.sparse.csc_matrix(SIZE)})
    np.savez("shadow.npz", calibration="text", element=INDEX + 1.0)
    forms |= {"note.npz": WHOLE, "records.npy": WHOLE}
    forms |= {f"{name}.mat:calibration.gain": GAINS for name in ["shadow", "shadow-new"]}
    print(json.dumps({name: model.to_pairs(gains + 0j) for name, gains in forms.items()}))


if __name__ == "__main__":
    main()
