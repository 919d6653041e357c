"""From anyone's targets to the objects that cause them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native
from ._arguments import plain, settings
from ._detection import TRACK_COLUMNS
from ._errors import bad_value
from ._results import Records, records

# Each coordinate's column, and that of its deviation.
COORDINATES = {
    "distance_m": "distance_std_m",
    "velocity_mps": "velocity_std_mps",
    "angle_deg": "angle_std_deg",
    "elevation_deg": "elevation_std_deg",
}


class Tracker:
    """Follows objects in the targets of any detector, one frame at a time.

    >>> tracker = Tracker(0.1, {"class": "human"})
    >>> deviations = {"distance_std_m": 0.05, "velocity_std_mps": 0.1, "angle_std_deg": 2}
    >>> for frame in range(10):
    ...     tracks = tracker.update({"distance_m": [5 + 0.1 * frame], "velocity_mps": 1, "angle_deg": 0} | deviations)
    >>> tracks.id.tolist(), tracks.x_m.round(1).tolist()
    ([1], [5.9])

    Args:
        frame_period_s: From one frame to the next.
        tracking: The keys of a scenario's [tracking]. By default each object is one point.
        fold_mps: Velocities that differ by this may have been confused.
    """

    def __init__(
        self, frame_period_s: float, tracking: Mapping[str, Any] | None = None, *, fold_mps: float | None = None
    ) -> None:
        options = settings(frame_period_s=frame_period_s, fold_mps=fold_mps)
        self._native = _native.Tracker(options | {"tracking": plain(tracking or {}, "tracking")})

    def update(self, targets: Any) -> Records:
        """Takes the next frame's targets, and returns the confirmed tracks as `Detections.tracks` has them.

        Args:
            targets: Up to 256, as a record array, a DataFrame or a dict of columns, named as in `Detections.targets`.
                It needs distance_m and velocity_mps, and may have angle_deg, elevation_deg, snr_db and warnings. Each
                coordinate needs its deviation, for which one number will do. Give [] for a frame with none.
        """
        return records(self._native.update(_rows(targets)), TRACK_COLUMNS)

    __call__ = update


def _rows(targets: Any) -> list[list[float]]:
    names = targets.keys() if hasattr(targets, "keys") else getattr(getattr(targets, "dtype", None), "names", None)
    if names is None and isinstance(targets, (list, tuple)) and not targets:
        return []
    given = set(() if names is None else names)
    coordinates = [name for name in COORDINATES if name in given or not name.endswith("_deg")]
    if missing := [name for name in (*coordinates, *map(COORDINATES.__getitem__, coordinates)) if name not in given]:
        raise bad_value("targets", f"give a table with the columns {', '.join(missing)}")
    usual = dict.fromkeys([*COORDINATES, *COORDINATES.values()], np.nan) | {"snr_db": 0.0}
    try:
        columns = [np.asarray(targets[name] if name in given else value, float) for name, value in usual.items()]
        doubts = ["multipath" in it for it in targets["warnings"]] if "warnings" in given else False
        rows: list[list[float]] = np.column_stack(np.broadcast_arrays(*columns, doubts)).reshape(-1, 10).tolist()
    except (TypeError, ValueError) as error:
        raise bad_value("targets", "give columns of numbers, all of one length") from error
    return rows
