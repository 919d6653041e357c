"""Integrated sensing and communication (ISAC) on one antenna array.

Split the array into transmitters and receivers, design its beams, and estimate where the targets are:

>>> import isac
>>> scenario = isac.Scenario.example("paper-point")
>>> design = isac.plan(scenario, method="search")
>>> frames = isac.simulate_frames(scenario, design.plan, frames=100)
>>> isac.estimate(design.plan, frames.echo, frames.symbols).angles_deg.shape
(100, 3)

Names are those of the scenario file's keys and of the program's JSON. Angles are in degrees, with azimuth
positive to the left, and signals in √W.
"""

from . import _native
from ._design import Certificate, Contender, Coverage, Design, plan
from ._detection import Calibration, Detections, Detector, RangeDopplerMap, calibrate, detect
from ._device import Device
from ._errors import Error, InfeasibleError, InputError, IoError, IsacWarning, SolverError
from ._estimation import Estimates, estimate
from ._plan import Plan
from ._report import Report
from ._running import set_threads
from ._scenario import Scenario
from ._score import Bounds, Criteria, Loads, Noise, Prediction, Score, Sight, score
from ._simulation import (
    Coordinates,
    DetectionErrors,
    Frames,
    PassMark,
    Requirement,
    Simulation,
    simulate,
    simulate_detection,
    simulate_frames,
)
from ._sweep import Sweep, sweep
from ._tracker import Tracker
from ._tracking import Pursuit, PursuitStep, TrackedFrames, Tracking, pursue, track

__version__: str = _native.VERSION

__all__ = [
    "Bounds",
    "Calibration",
    "Certificate",
    "Contender",
    "Coordinates",
    "Coverage",
    "Criteria",
    "Design",
    "DetectionErrors",
    "Detections",
    "Detector",
    "Device",
    "Error",
    "Estimates",
    "Frames",
    "InfeasibleError",
    "InputError",
    "IoError",
    "IsacWarning",
    "Loads",
    "Noise",
    "PassMark",
    "Plan",
    "Prediction",
    "Pursuit",
    "PursuitStep",
    "RangeDopplerMap",
    "Report",
    "Requirement",
    "Scenario",
    "Score",
    "Sight",
    "Simulation",
    "SolverError",
    "Sweep",
    "TrackedFrames",
    "Tracker",
    "Tracking",
    "calibrate",
    "detect",
    "estimate",
    "plan",
    "pursue",
    "score",
    "set_threads",
    "simulate",
    "simulate_detection",
    "simulate_frames",
    "sweep",
    "track",
]
