import json
import xml.dom.minidom

import model
import numpy as np
import pytest
from support import ROOT, case, program, refused, tables

import isac


def test_a_design_is_the_best_known_and_the_model_accepts_it(design):
    best = json.loads((ROOT / "tests/data/cases/best-known.json").read_text())["small"]["best_known"]
    assert design.objective_deg2 == pytest.approx(best["objective_deg2"], rel=1e-3)
    claimed = vars(design) | {"beamformer": model.to_pairs(design.beamformer)}
    assert model.faults(model.load(case("small")), claimed) == []
    assert design.certificate.lower_bound_deg2 <= design.objective_deg2 <= design.fixed_partitions[0].objective_deg2


def test_it_has_the_programs_keys_and_bytes(small, tmp_path):
    design = isac.plan(small, method="admm", criterion="at-mean")
    [printed] = program("plan", case("small"), "--method", "admm", "--criterion", "at-mean", "-o", tmp_path / "plan")
    assert set(printed) <= set(vars(design))
    assert design.plan.to_bytes() == (tmp_path / "plan").read_bytes()
    assert design.trace.coupling_residual.tolist() == [step["coupling_residual"] for step in printed["trace"]]
    assert design.hardware.noise_w.leakage == printed["hardware"]["noise_w"]["leakage"]


def test_a_plan_is_saved_and_loaded(design, tmp_path):
    design.save(tmp_path / "plan")
    loaded = isac.Plan.load(tmp_path / "plan")
    assert loaded == design.plan == isac.Plan.from_bytes(bytearray(loaded.to_bytes()))
    np.testing.assert_array_equal(loaded.beamformer, design.beamformer)
    with pytest.raises(isac.InputError, match="binary mode"):
        isac.Plan.from_bytes(loaded.to_bytes()[:-1])
    with pytest.raises(OSError, match="cannot be written"):
        design.save(tmp_path / "absent" / "plan")


def test_every_released_plan_opens():
    paths = sorted((ROOT / "tests/data/released").glob("v*/*.isac"))
    assert len(paths) >= 4
    for path in paths:
        assert isac.Plan.load(path).to_bytes() == path.read_bytes()


def test_no_feasible_plan_has_its_own_class(small, design):
    faint = isac.Scenario(tables("small"), radio=tables("small")["radio"] | {"power_dbm": 0})
    with pytest.raises(isac.InfeasibleError, match="proved infeasible") as caught:
        isac.plan(faint)
    assert caught.value.proved and not isinstance(caught.value, isac.InputError)
    with pytest.raises(isac.InfeasibleError, match="power_dbm"):
        isac.plan(small, partition=design.partition, beamformer=2 * design.beamformer)


def test_a_plan_is_made_of_a_mask_and_a_beamformer(small, design):
    mask = np.array([letter == "T" for letter in design.partition])
    assert isac.plan(small, partition=mask, beamformer=np.asfortranarray(design.beamformer)).plan == design.plan


def test_weights_that_would_be_stored_as_zeros_are_refused(design):
    radar_alone = isac.Scenario(tables("small"), users=[])
    with refused("beamformer", "zero on every transmitter"):
        isac.plan(radar_alone, partition=design.partition, beamformer=1e-60 * design.beamformer)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("method", "anneal", "`admm`"),
        ("criterion", 3, ""),
        ("effort", "high", ""),
        ("effort", float("nan"), "0.01"),
        ("time_limit", -1, "seconds"),
        ("partition", "TRT", "12 elements"),
        ("partition", np.full(12, 0.5), "transmits"),
        ("start", "plan.isac", "isac.Plan"),
        ("progress", "yes", "function"),
    ],
)
def test_a_bad_argument_is_named(small, name, value, words):
    with refused(name, words):
        isac.plan(small, **{name: value})


def test_a_notebook_gets_its_pictures_and_no_styles_for_the_whole_page(design):
    fragment = design._repr_html_()
    assert fragment.count("<svg") == len(design.report.charts) >= 5
    assert "body{" not in fragment and fragment in design.report.html
    words = [
        text.firstChild.data.strip()
        for text in xml.dom.minidom.parseString(design.report.charts[0]).getElementsByTagName("text")
    ]
    assert design.partition in "".join(word for word in words if len(word) == 1)
    assert {"target 1", "target 2", "user 1"} <= set(words)
    assert design.partition in repr(design)
