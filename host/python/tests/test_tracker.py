"""Tracks of targets that no radar of ours has found."""

import numpy as np
import pandas as pd
import pytest

import isac

DEVIATIONS = {"distance_std_m": 0.05, "velocity_std_mps": 0.1, "angle_std_deg": 1.0}


def test_a_cars_points_get_one_track_whose_course_tells_its_fold():
    tracker, rng = isac.Tracker(0.05, {"class": "vehicle"}, fold_mps=24), np.random.default_rng(0)
    for frame in range(30):
        places = 70 - 1.5 * frame + np.array([-1, 0, 1.2]) + 5j + rng.normal(0, 0.05, 3)
        columns = {"distance_m": abs(places), "angle_deg": np.angle(places, deg=True), "snr_db": [25, 30, 20]}
        tracks = tracker.update(
            pd.DataFrame(columns | {"velocity_mps": 24 - 30 * np.cos(np.angle(places))} | DEVIATIONS)
        )
    assert tracks.id.tolist() == [1]
    np.testing.assert_allclose([tracks.x_m[0], tracks.y_m[0], tracks.vx_mps[0]], [26.5, 5, -30], atol=1)
    assert [len(tracker.update([])) for _ in range(10)][::9] == [1, 0]


def test_bad_targets_and_keys_are_named():
    tracker = isac.Tracker(0.1)
    with pytest.raises(isac.InputError, match="velocity_mps, distance_std_m"):
        tracker.update({"distance_m": [1]})
    with pytest.raises(isac.InputError, match="number 1"):
        tracker.update({"distance_m": [1, np.nan], "velocity_mps": 0} | DEVIATIONS)
    with pytest.raises(isac.InputError, match="class"):
        isac.Tracker(0.1, {"class": "cat"})
