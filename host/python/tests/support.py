"""What the tests share. `model` is the independent model in tests/python."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import model
import numpy as np
import pytest
import tomllib

import isac

ROOT = Path(__file__).resolve().parents[3]


def case(name):
    return ROOT / "tests/data/cases" / f"{name}.toml"


def tables(name):
    return tomllib.loads(case(name).read_text())


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def program(*arguments):
    """The program's lines of JSON."""
    return [json.loads(line) for line in run(sys.executable, "-m", "isac", *arguments, "--json").splitlines()]


def model_frames(name, design, count):
    """The true angles in degrees, the symbols and the echo, from the independent model."""
    site, rng = model.load(case(name)), np.random.default_rng(1)
    frames = [model.simulate(site, design.partition, design.beamformer, rng) for _ in range(count)]
    angles, _, symbols, echo = map(np.array, zip(*frames))
    return np.degrees(angles), symbols, echo


@contextmanager
def refused(field, words=""):
    with pytest.raises(isac.InputError) as caught:
        yield
    assert caught.value.field == field
    assert field in str(caught.value) and words in str(caught.value)
    assert "option `" not in str(caught.value) and "--" not in str(caught.value)
