import model
import numpy as np
import pandas as pd
import pytest
from support import case, refused, tables

import isac


def with_channel(channel):
    return isac.Scenario(tables("small"), users=[{"sinr_db": 10, "channel": channel}])


@pytest.mark.parametrize("name", ["small", "panel", "ring", "hardware", "search"])
def test_a_file_its_dict_and_its_own_tables_give_one_scenario(name):
    loaded = isac.Scenario.load(case(name))
    assert loaded == isac.Scenario(**tables(name)) == isac.Scenario(loaded.to_dict())
    assert loaded != isac.Scenario(tables(name), seed=99)


def test_its_arrays_are_the_models():
    scenario, site = isac.Scenario.load(case("hardware")), model.load(case("hardware"))
    np.testing.assert_allclose(scenario.channels, site.channels)
    np.testing.assert_allclose(scenario.coupling, site.leakage, atol=1e-12)
    np.testing.assert_allclose(scenario.positions_wavelengths, site.positions, atol=1e-12)
    np.testing.assert_allclose(scenario.steering(np.degrees(site.mean)), np.exp(1j * model.phases(site, site.mean)[0]))
    assert scenario.steering(np.zeros((3, 1)), [0, 5]).shape == (3, 2, len(site.positions))


def test_a_channel_may_come_in_any_form():
    h = (np.arange(12) + 1j * np.arange(12, 0, -1)) / 2**16
    forms = [
        *(h.astype(dtype) for dtype in (np.complex64, ">c16", np.clongdouble, object)),
        *(list(h), h[:, None], h[None], np.repeat(h, 2)[::2], h[::-1].copy()[::-1], pd.Series(h)),
        np.stack([h.real, h.imag], -1).astype(np.float16),
        h.view([("real", "f8"), ("imag", "f8")]),
    ]
    for form in forms:
        np.testing.assert_array_equal(with_channel(form).channels, [h])
    np.testing.assert_array_equal(with_channel(h.real).channels, [h.real])


def test_numbers_may_be_numpys_and_none_is_left_out():
    given = tables("small")
    given["array"] = {"elements": np.uint8(12), "allow_off": np.False_, "roles": None}
    given["radio"] = {"power_dbm": np.float32(40), "noise_dbm": np.array(-80), "snapshots": 32.0}
    given["targets"] = tuple(target | {"rcs_mean": 1 + 1j} for target in given["targets"])
    assert isac.Scenario(given) == isac.Scenario.load(case("small"))
    assert isac.Scenario(given, targets=pd.DataFrame(given["targets"])) == isac.Scenario(given)


def test_a_record_arrays_field_names_mean_what_a_header_does():
    up, right = [0.0, 0.0, 0.5], [0.0, 0.5, 0.0]
    fields = np.rec.fromarrays([["TX1", "RX1", "RX2"], up, right], names="name,up_wavelengths,right_wavelengths")
    targets = np.rec.fromrecords([(1.0, 20.0, 0.0, 30.0)], names="angle_std_deg,angle_deg,rcs_dbsm,distance_m")
    channel = np.rec.fromarrays([[0.0, 90.0, 180.0], [-80.0] * 3], names="phase_deg,dB")
    radio = {"carrier_hz": 3e9, "power_dbm": 30, "noise_dbm": -90, "snapshots": 64}
    users = [{"sinr_db": 0, "channel": channel}]
    scenario = isac.Scenario(array={"positions_wavelengths": fields}, radio=radio, targets=targets, users=users)
    read = scenario.to_dict()
    np.testing.assert_array_equal(read["array"]["positions_wavelengths"], np.transpose([right, up, [0] * 3]))
    np.testing.assert_allclose(scenario.channels[0], [1e-4, 1e-4j, -1e-4], atol=1e-12)
    assert read["targets"][0]["angle_deg"] == 20
    with refused("search.angle_deg", "fields"):
        isac.Scenario(read, search={"angle_deg": np.rec.fromrecords([(9.0, -9.0)], names="to,from")})


def test_a_key_may_name_a_file(tmp_path):
    h = np.exp(1j * np.arange(12)) * 1e-4
    np.save(tmp_path / "h.npy", h)
    scenario = isac.Scenario(tables("small"), users=[{"sinr_db": 10, "channel_file": tmp_path / "h.npy"}])
    assert scenario == with_channel(h)


def circular():
    table = {}
    table["elements"] = table
    return table


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"array": {"elements": 10**6}}, "array.elements", "256"),
        ({"array": {"elements": 10**30}}, "array.elements", "too large"),
        ({"array": {"elements": 12j}}, "array.elements", "real"),
        ({"array": {"elements": b"12"}}, "array.elements", "bytes"),
        ({"array": {"elements": np.datetime64("2020")}}, "array.elements", "datetime64"),
        ({"array": {"elemnts": 12}}, "array.elemnts", "did you mean `elements`"),
        ({"array": circular()}, "array" + ".elements" * 6, "itself"),
        ({"array": {"positions_wavelengths": np.zeros((9000, 9000))}}, "array.positions_wavelengths", "limit"),
        ({"radio": {"power_dbm": np.nan, "noise_dbm": -80, "snapshots": 32}}, "radio.power_dbm", ""),
        ({"users": [{"sinr_db": 10, "channel": np.ones(5)}]}, "users[0].channel", "12"),
        ({"users": [{"sinr_db": 10, "channel": np.ones((3, 4))}]}, "users[0].channel", "vector"),
        ({"users": [{"sinr_db": 10, "channel": [1, [2, 3]]}]}, "users[0].channel", "numbers"),
        ({"radio": None}, "radio", "missing"),
        ({"users": [None]}, "users[0]", "NoneType"),
    ],
)
def test_an_error_names_its_field(changes, field, words):
    with refused(field, words):
        isac.Scenario(tables("small"), **changes)


def test_an_error_in_a_file_names_its_line(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(case("small").read_text().replace("35.0", "135.0"))
    with refused("targets[1].angle_deg", "site.toml:23"):
        isac.Scenario.load(path)


def test_a_doubt_is_a_warning_at_the_callers_line():
    with pytest.warns(isac.IsacWarning, match="array") as caught:
        scenario = isac.Scenario(tables("small"), array={"elements": 12, "spacing_wavelengths": 2})
    assert [str(warning.message) for warning in caught] == scenario.warnings
    assert caught[0].filename == __file__
