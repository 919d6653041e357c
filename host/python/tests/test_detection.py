import json
import sys

import model
import numpy as np
import pandas as pd
import pytest
from support import ROOT, refused, run

import isac


@pytest.fixture(scope="module")
def chirps(tmp_path_factory):
    """The folder of write_chirps.py, and the true gains of its uncalibrated radar."""
    folder = tmp_path_factory.mktemp("chirps")
    return folder, model.to_complex(json.loads(run(sys.executable, ROOT / "tests/python/write_chirps.py", folder)))


def test_a_chirp_radars_mover_is_found_in_arrays_and_files(chirps):
    folder, radar = chirps[0], isac.Scenario.example("chirps")
    for echo, options in [
        (np.load(folder / "fortran.npy"), {}),
        (np.load(folder / "words.npy", mmap_mode="r"), {}),
        (folder / "twelve.bin", {"layout": "non-interleaved", "adc_bits": 12}),
    ]:
        found = isac.detect(radar, echo, **options)
        assert [frame.frame for frame in found] == [0, 1]
        [target] = found[1].targets
        assert (target.distance_m, target.velocity_mps, target.angle_deg) == pytest.approx((12, 3, -25), abs=0.3)
    bins = found[1].map
    row, column = np.unravel_index(bins.power_db.argmax(), bins.power_db.shape)
    assert abs(bins.distances_m[row] - 12) < bins.distances_m[1] and abs(np.median(bins.power_db)) < 1
    assert abs(bins.velocities_mps[column] - 3) < np.diff(bins.velocities_mps)[0]
    with refused("layout", "path"):
        isac.detect(radar, np.load(folder / "words.npy"), layout="interleaved")
    with refused("echo", "128 × 4 × 256"):
        isac.detect(radar, np.load(folder / "turned.npy"))


def test_calibration_finds_the_gains(chirps):
    folder, gains = chirps
    found = isac.calibrate(isac.Scenario.example("chirps"), np.load(folder / "uncalibrated.npy"), angle_deg=10)
    ratios = found.gains / gains
    np.testing.assert_allclose(ratios / ratios[[0, 0, 0, 0, 4, 4]], 1, atol=0.01)
    assert found.reflector.distance_m == pytest.approx(20, abs=0.05)


def test_ofdm_movers_are_found_where_they_were_put(search_design):
    frames = isac.simulate_frames(search_design.scenario, search_design, frames=2)
    found = isac.detect(search_design.plan, frames.echo.astype(np.complex64), frames.symbols)
    for frame, distances, angles in zip(found, frames.distances_m, frames.angles_deg, strict=True):
        table = pd.DataFrame(frame.targets).sort_values("distance_m")
        np.testing.assert_allclose(table.distance_m, np.sort(distances), atol=0.3)
        assert (abs(table.angle_deg - angles[np.argsort(distances)]) < 5 * table.angle_std_deg).all()
    assert "Range-Doppler" in found[0]._repr_html_() and "rcs_dbsm" in found[0].targets.dtype.names
    with refused("symbols"):
        isac.detect(search_design, frames.echo)


def test_a_frame_with_no_target_has_empty_columns():
    noise = model.complex_normal(np.random.default_rng(0), 128, 4, 256)
    [found] = isac.detect(isac.Scenario.example("chirps"), noise)
    assert len(found.targets) == 0 and found.targets.distance_m.shape == (0,)


def test_a_recordings_walkers_are_tracked_and_all_frames_have_the_same_columns(tmp_path):
    truth = np.array(json.loads(run(sys.executable, ROOT / "tests/python/write_ramps.py", tmp_path, "walkers", 4)))
    echo = np.load(tmp_path / "echo.npy")
    echo[3] = np.random.default_rng(0).normal(0, 7, echo[3].shape)
    found = isac.detect(isac.Scenario.load(tmp_path / "s.toml"), echo, track=True)
    assert [len(frame.targets) for frame in found] == [8, 8, 8, 0] and found[0].warnings == ()
    assert len({frame.targets.dtype for frame in found}) == len({frame.tracks.dtype for frame in found}) == 1
    np.testing.assert_allclose(np.hypot(found[2].tracks.x_m, found[2].tracks.y_m), truth[2, :, 0], atol=0.05)
    assert list(found[2].targets.track_id) == list(range(1, 9)) and list(found[3].tracks.misses) == [1] * 8


def test_chirps_are_simulated_and_a_faulty_radio_is_warned_of():
    radar = isac.Scenario.example("chirps")
    frames = isac.simulate_frames(radar, isac.plan(radar))
    [found] = isac.detect(radar, frames.echo)
    np.testing.assert_allclose(np.sort(found.targets.distance_m), np.sort(frames.distances_m[0]), atol=0.1)
    with pytest.warns(isac.IsacWarning, match="dead"):
        assert isac.detect(radar, frames.echo * [[1], [0], [1], [1]])[0].warnings == ("dead-receiver",)


def test_a_radios_own_order_is_named_and_its_points_are_written(tmp_path):
    scenario = isac.Scenario.example("board")
    echo = isac.simulate_frames(scenario, isac.plan(scenario).plan, frames=2).echo
    expected = isac.detect(scenario, echo)
    swapped = 1j * echo.conj().transpose(3, 0, 2, 1)
    axes = ["samples", "frames", "receivers", "chirps"]
    found = isac.detect(scenario, swapped, axes=axes, q_first=True, min_snr_db=40, points=tmp_path / "cloud.csv")
    strong = np.concatenate([frame.targets.z_m[frame.targets.snr_db >= 40] for frame in expected])
    assert 0 < len(strong) < sum(len(frame.targets) for frame in expected)
    assert np.concatenate([frame.targets.z_m for frame in found]) == pytest.approx(strong)
    assert np.genfromtxt(tmp_path / "cloud.csv", delimiter=",", names=True)["z_m"] == pytest.approx(strong)
    with pytest.raises(ValueError, match="fft_order"):
        isac.detect(scenario, echo, fft_order=True)


def test_a_detector_takes_one_frame_at_a_time_and_keeps_its_tracks(chirps, tmp_path):
    tables = isac.Scenario.example("chirps").to_dict()
    radar = isac.Scenario(tables, waveform=tables["waveform"] | {"frame_period_s": 0.02})
    frames = np.tile(np.load(chirps[0] / "fortran.npy"), (3, 1, 1, 1))
    frames[4, 0, 0, 0] = np.nan
    with pytest.warns(isac.IsacWarning, match="1 of 6 frames"):
        whole = isac.detect(radar, frames, track=True, skip_invalid=True)
    detector = isac.Detector(radar)
    live = [detector.detect(frame) for frame in frames[:4]]
    with refused("echo", "coasted"):
        detector.detect(frames[4])
    with refused("echo", "one frame"):
        detector.detect(frames[:2])
    live.append(detector.detect(frames[5]))
    assert [it.frame for it in live] == [it.frame for it in whole] == [0, 1, 2, 3, 5] and len(live[4].tracks) == 1
    assert all(a.tracks.tolist() == b.tracks.tolist() for a, b in zip(live, whole))

    with refused("echo", "frame 4"):
        isac.detect(radar, frames, points=tmp_path / "cloud.csv")
    assert list(pd.read_csv(tmp_path / "cloud.csv").frame) == [0, 1, 2, 3]

    capture, options = chirps[0] / "twelve.bin", {"layout": "non-interleaved", "adc_bits": 12}
    found = isac.Detector(radar, **options).detect(np.fromfile(capture, "<i2").reshape(2, -1)[1])
    assert found.targets.tolist() == isac.detect(radar, capture, **options)[1].targets.tolist()
