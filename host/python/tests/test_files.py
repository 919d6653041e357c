"""Nothing that has been read is overwritten, and tables mean what they do in files."""

import numpy as np
import pandas as pd
import pytest
from support import case, refused, tables

import isac


def test_no_output_replaces_an_input_but_a_plan_may_be_renewed(tmp_path, monkeypatch, design, frames):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(case("small").read_text())
    (tmp_path / "link.toml").symlink_to("site.toml")
    (tmp_path / "notes.toml").write_text("[array]\n")
    np.save("echo.npy", frames[2])
    scenario = isac.Scenario.load("site.toml")
    isac.estimate(design, "echo.npy", frames[1])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.chdir("..")
    for name in ["site.toml", "link.toml", "echo.npy"]:
        with pytest.raises(isac.InputError, match="overwritten"):
            design.save(tmp_path / name)
    for path in before:
        with pytest.raises(isac.InputError, match="not a sweep's journal"):
            isac.sweep(scenario, {"radio.power_dbm": [50]}, journal=path)
    assert before == {path: path.read_bytes() for path in before}
    design.save(tmp_path / "plan")
    isac.Plan.load(tmp_path / "plan").save(tmp_path / "plan")


def with_array(**keys):
    return isac.Scenario(tables("small"), array=keys, users=[])


def test_a_dataframes_names_mean_what_a_header_does():
    gains = pd.DataFrame({"phase_deg": [0, 90, 180, 10], "magnitude": [1, 2, 1, 1]})
    expected = [1, 2j, -1, np.exp(1j * np.radians(10))]
    for table in [gains, gains.assign(magnitude=20 * np.log10(gains.magnitude)).rename(columns={"magnitude": "dB"})]:
        np.testing.assert_allclose(with_array(elements=4, calibration=table).to_dict()["array"]["calibration"], expected)
    with refused("array.calibration", "header"):
        with_array(elements=4, calibration=gains.set_axis(["a", "b"], axis=1))

    places = pd.DataFrame({"up": 0.0, "right": [0, 0.5, 1, 1.5], "forward": 0.0})
    np.testing.assert_allclose(with_array(positions_wavelengths=places).positions_wavelengths[:, 0], places.right - 0.75)
    with refused("array.positions_wavelengths", "positions_m"):
        with_array(positions_wavelengths=places.add_suffix("_mm"))


def test_a_blank_cell_is_left_out():
    first, second = tables("small")["targets"][0], tables("small")["targets"][0] | {"angle_deg": -20, "weight": 2}
    given = [isac.Scenario(tables("small"), targets=rows) for rows in (pd.DataFrame([first, second]), [first, second])]
    assert given[0] == given[1]


def test_a_list_of_masked_frames_keeps_its_masks(design, frames):
    _, symbols, echo = (array[:3] for array in frames)
    masked = [np.ma.masked_array(frame) for frame in echo]
    masked[1][0, 0] = np.ma.masked
    with pytest.warns(isac.IsacWarning, match="1 of 3"):
        assert list(isac.estimate(design, masked, symbols, skip_invalid=True).frame) == [0, 2]
