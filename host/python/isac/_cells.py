"""A sweep's cells one by one, on an executor or with a user's own planners."""

import json
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from . import _native
from ._arguments import complex_array, letters
from ._design import Design
from ._errors import InfeasibleError, bad_value
from ._running import Callback
from ._scenario import Scenario
from ._score import Score

Planner: TypeAlias = Callable[[Scenario], Design | Score | str | tuple[str | ArrayLike, ArrayLike]]
_Job: TypeAlias = tuple[Scenario, str, Planner | None, dict[str, Any]]


def _measure(scenario: Scenario, method: str, planner: Planner | None, options: dict[str, Any]) -> str:
    """One cell's result as JSON. It takes and gives only what can be pickled."""
    if planner is None:
        return _native.measure_cell(scenario._native, method, None, None, options)
    try:
        found = planner(scenario)
    except InfeasibleError as error:
        return json.dumps({"failed": {"status": "infeasible", "reason": str(error)}})
    if isinstance(found, str):
        return _native.measure_cell(scenario._native, method, found, None, options)
    if isinstance(found, (Design, Score)):
        found = found.partition, found.beamformer
    if not isinstance(found, tuple) or len(found) != 2:
        wanted = "a Design, a partition's letters, or a partition and a beamformer"
        raise bad_value("methods", f"the planner {method!r} must return {wanted}, not {type(found).__name__}")
    partition, beamformer = letters(found[0]), complex_array(found[1], "beamformer", 2)
    return _native.measure_cell(scenario._native, method, partition, beamformer, options)


def _finished(jobs: Iterator[tuple[int, _Job]], executor: Executor | None) -> Iterator[tuple[int, str]]:
    if executor is None:
        yield from ((index, _measure(*job)) for index, job in jobs)
        return
    futures = {}
    try:
        for index, job in jobs:
            futures[executor.submit(_measure, *job)] = index
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


def measure_all(
    cells: _native.Cells,
    planners: Mapping[str, Planner],
    options: dict[str, Any],
    executor: Executor | None,
    show: Callback | None,
) -> list[str]:
    """Every cell's result. Each goes into the journal as it arrives, so the workers need no shared files."""
    results = {index: known for index in range(cells.count()) if (known := cells.recall(index)) is not None}

    def job(index: int) -> tuple[int, _Job]:
        native, method = cells.inputs(index)
        scenario = Scenario.__new__(Scenario)
        scenario._native = native
        return index, (scenario, method, planners.get(method), options)

    missing = [index for index in range(cells.count()) if index not in results]
    for index, result in _finished(map(job, missing), executor):
        cells.record(index, result)
        results[index] = result
        if show:
            show("plans", len(results), cells.count())
    return [results[index] for index in range(cells.count())]
