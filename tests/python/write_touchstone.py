"""Has scikit-rf write one coupling in each Touchstone form, and its value at 3.53 GHz as NumPy's.

    write_touchstone.py FOLDER
"""
import os
import sys

import numpy as np
import skrf  # type: ignore[import-untyped]

os.chdir(sys.argv[1])
rng = np.random.default_rng(3)
for ports in (2, 6):
    first, change = rng.normal(size=(2, ports, ports, 2)) @ [0.02, 0.02j]
    hertz = np.array([3.4e9, 3.5e9, 3.6e9, 3.7e9])
    network = skrf.Network(f=hertz, f_unit="hz", s=first + change * (hertz[:, None, None] - 3.5e9) / 1e9, z0=50)
    np.save(f"true{ports}.npy", first + 0.03 * change)
    for form, unit in (("ri", "hz"), ("ma", "mhz"), ("db", "ghz"), ("ri", "khz")):
        network.frequency.unit = unit
        network.write_touchstone(f"{form}-{unit}.s{ports}p", form=form)
        network.write_touchstone(f"{form}-{unit}-{ports}.ts", form=form, version="2.0")
