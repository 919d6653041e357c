"""Times one batch through the Python package, and prints its seconds for each search and form of array as JSON.

    time_package.py PLAN FRAMES.npz
"""
import json
import sys
import timeit

import isac
import numpy as np

plan, stored = isac.Plan.load(sys.argv[1]), np.load(sys.argv[2])


def seconds(search: str, dtype: str) -> float:
    echo, symbols = (stored[name].astype(dtype) for name in ("echo", "symbols"))
    return min(timeit.repeat(lambda: isac.estimate(plan, echo, symbols, search=search), number=1, repeat=2))


print(json.dumps({s: [seconds(s, dtype) for dtype in ("complex128", "complex64")] for s in ("local", "global")}))
