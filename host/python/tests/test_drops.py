"""What a search plan will see, and sweeps with a user's planners on any executor."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import distributed
import numpy as np
import pytest
from support import refused

import isac

POWERS = {"radio.power_dbm": [30, 40]}


@pytest.fixture(scope="module")
def station():
    tables = isac.Scenario.example("drone-panel").to_dict()
    tables["array"] |= {"rows": 6, "columns": 6}
    return isac.Scenario(tables)


@pytest.fixture(scope="module")
def halves(station):
    with pytest.warns(isac.IsacWarning, match="can be confused"):
        return isac.plan(station, partition="even")


def slope(design, figure, step):
    up, down = (isac.score(design.scenario, design.partition, design.beamformer + side * step) for side in (1, -1))
    return (figure(up) - figure(down)) / 2


def test_a_search_plan_has_a_score_and_its_gradient(halves, search_design):
    assert halves.score().coverage == halves.coverage and halves.criterion == "missed"
    for design, figure in [(halves, lambda it: it.coverage.missed), (search_design, lambda it: it.objective_deg2)]:
        step = 1e-6 * design.beamformer * np.exp(1j * np.arange(len(design.beamformer)))[:, None]
        assert figure(design.score()) > 0
        np.testing.assert_allclose(np.vdot(design.score().gradient(), step).real, slope(design, figure, step), 1e-3)


def test_the_probability_at_drawn_places_has_the_predicted_mean(halves):
    area, height, side = np.random.default_rng(0).random((3, 40_000))
    ground, azimuth = np.sqrt(100 + area * (263**2 - 100)), np.radians(120 * side - 60)
    seen = halves.score().sight(ground * np.cos(azimuth), ground * np.sin(azimuth), 25 + 275 * height)
    np.testing.assert_allclose(1 - seen.detection_probability.mean(), halves.coverage.too_weak, rtol=0.1)

    ahead = halves.score().sight([[50], [100]], [0, 0, 0], 25, rcs_dbsm=0)
    np.testing.assert_allclose(ahead.snr_db[0] - ahead.snr_db[1], [40 * np.log10(2)] * 3)
    with refused("y_m"):
        halves.score().sight(1, np.nan, 1)


def columns(scenario):
    return isac.plan(scenario, partition="TTTRRR" * 6)


def too_loud(scenario):
    return "TTTRRR" * 6, np.ones((36, 2)) * 1e3


def assert_same_rows(rows, expected):
    assert rows.dtype == expected.dtype
    for name in rows.dtype.names:
        np.testing.assert_array_equal(rows[name], expected[name], name)


@pytest.mark.filterwarnings("ignore")
def test_a_sweep_takes_letters_and_planners_and_gives_the_same_on_any_executor(station, tmp_path):
    methods, journal = ["TTTRRR" * 6, columns, too_loud], tmp_path / "journal"
    here = isac.sweep(station, POWERS, methods=methods, trials=0)
    assert list(here["method"][:3]) == [methods[0], "columns", "too_loud"]
    assert list(here["status"][:3]) == ["ok", "ok", "infeasible"] and "predicted" in str(here.report)
    np.testing.assert_allclose(here["predicted_missed"][[0, 3]], here["predicted_missed"][[1, 4]])

    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        distributed.Client(cluster) as client,
    ):
        there = isac.sweep(station, POWERS, methods=methods, trials=0, executor=client.get_executor(), journal=journal)
    assert_same_rows(there.rows, here.rows)
    # The journal keeps the letters' results, and none of a planner's.
    assert len(journal.read_text().splitlines()) == 2
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pooled = isac.sweep(station, POWERS, methods="even", trials=0, executor=pool)
    assert_same_rows(pooled.rows, isac.sweep(station, POWERS, methods="even", trials=0).rows)

    with refused("methods"):
        isac.sweep(station, POWERS, methods={"nothing": lambda scenario: None}, trials=0)
    with refused("executor"):
        isac.sweep(station, POWERS, executor=2)
