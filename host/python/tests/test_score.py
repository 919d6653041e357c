import model
import numpy as np
import pytest
from support import case, refused

import isac


def random_design(name, streams):
    """A scenario, the model's, a partition, and a W that spends the budget."""
    site, rng = model.load(case(name)), np.random.default_rng(2)
    transmits = rng.permutation(len(site.positions)) % 2 == 0
    beams = model.complex_normal(rng, len(transmits), streams) * transmits[:, None]
    partition = "".join(np.where(transmits, "T", "R"))
    return isac.Scenario.load(case(name)), site, partition, beams * np.sqrt(site.power) / np.linalg.norm(beams)


@pytest.mark.parametrize(("name", "streams"), [("small", 3), ("panel", 4), ("hardware", 5), ("ring", 70)])
def test_the_figures_are_the_models(name, streams):
    scenario, site, partition, beams = random_design(name, streams)
    scored = isac.score(scenario, partition, beams)
    for key, value in model.evaluate(site, partition, beams).items():
        np.testing.assert_allclose(getattr(scored, key), value, rtol=1e-6)
    expected = model.likelihood_fim(site, partition, beams)
    sizes = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(scored.likelihood_fim / sizes, expected / sizes, atol=1e-6)
    np.testing.assert_allclose(scored.prior_fim, model.prior_fim(site), rtol=1e-9)
    bound = np.linalg.inv(scored.fim).diagonal()[: len(site.mean)]
    np.testing.assert_allclose(np.degrees(np.sqrt(bound)), scored.root_bcrb_deg, rtol=1e-6)


@pytest.mark.parametrize("name", ["small", "panel", "hardware"])
def test_the_gradient_is_that_of_the_models_objective(name):
    scenario, site, partition, beams = random_design(name, 4)
    gradient, rng = isac.score(scenario, partition, beams).gradient(), np.random.default_rng(3)
    for _ in range(4):
        step = 1e-5 * abs(beams).max() * model.complex_normal(rng, *beams.shape)
        up, down = (model.evaluate(site, partition, beams + sign * step)["objective_deg2"] for sign in (1, -1))
        assert np.vdot(gradient, step).real == pytest.approx((up - down) / 2, rel=1e-4)


@pytest.mark.parametrize("name", ["small", "panel", "unknown-phase"])
def test_the_averaged_gradient_matches_finite_differences(name):
    scenario, _, partition, beams = random_design(name, 4)
    step = 1e-4 * beams * model.complex_normal(np.random.default_rng(3), *beams.shape)
    up, down = (isac.score(scenario, partition, beams + sign * step).criteria.averaged for sign in (1, -1))
    slope = np.vdot(isac.score(scenario, partition, beams).gradient("averaged"), step).real
    assert slope == pytest.approx((up.objective_deg2 - down.objective_deg2) / 2, rel=1e-3)


def test_patterns_follow_the_closed_form_of_an_even_row(small):
    azimuths = np.linspace(-80, 80, 8).reshape(2, 4)
    beams = np.outer(np.arange(12) < 4, [np.sqrt(10 / 4), 0])
    scored = isac.score(small, "TTTT" + "R" * 8, beams)

    def gain_db(elements, towards):
        phase = np.pi / 2 * (np.sin(np.radians(azimuths)) - np.sin(np.radians(towards)))
        return 10 * np.log10((np.sin(elements * phase) / np.sin(phase)) ** 2 / elements)

    np.testing.assert_allclose(scored.transmit_pattern_db(azimuths), gain_db(4, 0))
    np.testing.assert_allclose(scored.two_way_pattern_db(azimuths, towards_deg=20), gain_db(4, 0) + gain_db(8, 20))


def test_each_broken_limit_is_reported(design):
    assert design.score().feasible
    scenario, _, partition, beams = random_design("hardware", 4)
    broken = " ".join(isac.score(scenario, partition, 2 * beams).broken_limits)
    for key in ("radio.power_dbm", "element_power_dbm", "receiver_limit_dbm", "users[0]"):
        assert key in broken
    lone = isac.score(design.scenario, "T" * 11 + "R", np.eye(12, 2))
    assert any("2 R" in fault for fault in lone.broken_limits)


def test_weights_on_receivers_are_left_out_with_a_warning(small):
    with pytest.warns(isac.IsacWarning, match="left out"):
        assert isac.score(small, "even", np.ones((12, 2))).power_w == pytest.approx(12)


@pytest.mark.parametrize("beams", [np.ones((11, 2)), np.ones(12), np.zeros((12, 2)), np.full((12, 2), np.inf), "W"])
def test_a_beamformer_that_cannot_be_scored_is_refused(small, beams):
    with refused("beamformer"):
        isac.score(small, "even", beams)
