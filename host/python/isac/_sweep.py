"""A scenario's numbers varied over methods and channel draws."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._arguments import Path, settings
from ._cells import Planner, measure_all
from ._design import Criterion
from ._errors import bad_value, warn, with_keywords
from ._report import Report, Reported
from ._results import Records, records
from ._running import Progress, watching
from ._scenario import Scenario, native_scenario


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Reported):
    """A row for each point and method. `pandas.DataFrame(result)` takes it as it is, and a notebook plots it.

    Attributes:
        rows: A record array. It has a column for each key that was varied, and these:
            method: The method or the fixed partition.
            status, reason: ok, or why some draw has no plan: infeasible, none-found, solver-failed, not-applicable.
            draws, feasible_draws: The channel draws, and those that have a plan.
            objective_deg2, root_bcrb_deg, rmse_deg: Means over those draws, or NaN if there are none.
            root_bcrb_ci95_deg, rmse_ci95_deg: Half the widths of their 95% intervals. The first needs two draws.
            detected, false_alarms_per_frame: With a waveform, as in `DetectionErrors`.
            missed, missed_low, missed_high, and so on: Each figure of a `PassMark`, with its interval; and passes.
            predicted_missed, predicted_horizontal_m, and so on: With drops, the plans' `Prediction`.
        report: Its plot and table.
    """

    rows: Records

    def to_pandas(self) -> Any:
        """The rows as a DataFrame. Only this needs pandas."""
        import pandas

        return pandas.DataFrame(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.rows.dtype.names or (), row)) for row in self.rows.tolist())

    def __getitem__(self, column_or_row: str | int) -> Any:
        return self.rows[column_or_row]

    def __len__(self) -> int:
        return len(self.rows)


def _columns_of(mark: dict[str, Any]) -> dict[str, Any]:
    ends = {"": "value", "_low": "low", "_high": "high"}
    figures = {key: figure for key, figure in mark.items() if key != "passes"}
    columns = {key + end: figure[name] for key, figure in figures.items() for end, name in ends.items()}
    return columns | {"passes": mark["passes"]}


def _named(methods: Any) -> tuple[Any, dict[str, Planner]]:
    """The methods' names, and the user's planners among them."""
    if isinstance(methods, Mapping):
        named = [(str(name), method) for name, method in methods.items()]
        if not all(map(callable, methods.values())):
            raise bad_value("methods", "a dict holds planners of your own; give other methods in a list")
    elif isinstance(methods, str) or callable(methods):
        return _named([methods])
    elif isinstance(methods, (list, tuple)) and any(map(callable, methods)):
        named = [(getattr(it, "__name__", type(it).__name__) if callable(it) else it, it) for it in methods]
    else:
        return methods, {}
    names, planners = [name for name, _ in named], {name: it for name, it in named if callable(it)}
    if any(names.count(name) > 1 for name in planners):
        raise bad_value("methods", "two have the same name; give your planners in a dict, as in {name: planner}")
    return names, planners


def sweep(
    scenario: Scenario,
    vary: Mapping[str, ArrayLike],
    *,
    methods: Sequence[str | Planner] | Mapping[str, Planner] | None = None,
    criterion: Criterion = "auto",
    draws: int | None = None,
    trials: int | None = None,
    journal: Path | None = None,
    executor: Executor | None = None,
    progress: Progress = False,
) -> Sweep:
    """Plans and simulates at each point, for each method and channel draw.

    Args:
        vary: Each key's value at every point, as in {"radio.power_dbm": [30, 40, 50]}. Several keys change
            together. "users[*].sinr_db" is every user's, and a number for "users" or "targets" keeps that many.
        methods: Those of `plan`, the fixed partitions' names, a partition's letters, or "paper" for its method with
            nothing added. Default: even, transmit-ends, receive-ends and search. A planner of your own is a function
            from a scenario to a Design, to a partition's letters, or to a partition and a beamformer. Its rows have
            its name, or its key in a dict. The journal does not keep them.
        criterion: What the planner minimises.
        draws: The channel draws at each point. Draw d adds d to the scenario's seed. Default 3, or 1 with drops.
        trials: The frames for each plan. Default 500, or 40 with drops. With 0 there are only the bounds and
            the prediction.
        journal: A file that keeps what has been finished, so that the same sweep goes on where it was stopped.
        executor: Any of `concurrent.futures`, such as Dask's `client.get_executor()`. It gets a task for each plan.
        progress: As for `plan`.
    """
    if not isinstance(vary, Mapping):
        raise bad_value("vary", 'give a dict, as in {"radio.power_dbm": [30, 40, 50]}')
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise bad_value("executor", f"give a concurrent.futures.Executor, not {type(executor).__name__}")
    keys, (names, planners) = [str(key) for key in vary], _named(methods)
    options = settings(
        vary=list(zip(keys, vary.values())),
        methods=names,
        planners=list(planners),
        criterion=criterion,
        draws=draws,
        trials=trials,
        journal=journal,
    )
    with watching(progress) as show:
        if executor is None and not planners:
            results, report = _native.sweep(native_scenario(scenario), options, show)
        else:
            cells = _native.Cells(native_scenario(scenario), options)
            of_a_cell = settings(criterion=criterion, trials=trials)
            results, report = cells.rows(measure_all(cells, planners, of_a_cell, executor, show))
    failed = [row for row in results if row["status"] not in ("ok", "infeasible")]
    warn(f"{row['method']} at {row['values']} has no plan: {row['reason']}" for row in failed)
    if any("pass_mark" in row for row in results):
        results = [row | _columns_of(row.pop("pass_mark", {"passes": False})) for row in results]
    for row in results:
        row |= {f"predicted_{key}": figure for key, figure in row.pop("coverage", {}).items()}
    rows = [
        dict(zip(keys, row.pop("values"))) | row | {"reason": with_keywords(row.get("reason", ""))} for row in results
    ]
    return Sweep(rows=records(rows), report=Report(report))
