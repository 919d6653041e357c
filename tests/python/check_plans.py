"""Checks every NAME.json in a folder against NAME.toml, and prints how many there were.

    check_plans.py FOLDER
"""
import json
import sys
from pathlib import Path

import model

plans = sorted(Path(sys.argv[1]).glob("*.json"))
found = {
    path.stem: faults
    for path in plans
    if (faults := model.faults(model.load(str(path.with_suffix(".toml"))), json.loads(path.read_text())))
}
print(len(plans))
sys.exit(str(found) if found else None)
