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

    # The same network at other impedances: one for all ports, one for each, and a solver's complex ones.
    each = np.linspace(20, 120, ports)
    for name, z0, waves in [("377", 377, "power"), ("each", each, "power")] + [
        (waves, np.outer(hertz / 3.5e9, each + 30j), waves) for waves in ("power", "pseudo", "traveling")
    ]:
        other = network.copy()
        other.renormalize(z0, waves)
        if name == "each":
            other.write_touchstone(f"each-{ports}.ts", version="2.0")
        else:
            other.write_touchstone(f"{name}.s{ports}p", write_z0=name != "377")
