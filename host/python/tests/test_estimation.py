import model
import numpy as np
import pytest
import scipy.optimize
from support import case, model_frames, program, refused

import isac


def test_estimates_are_the_models_optimum(design, frames):
    truth, symbols, echo = frames
    found, site = isac.estimate(design.plan, echo, symbols), model.load(case("small"))
    assert found.angles_deg.shape == (40, 2) and found.trusted.all() and found.elevations_deg is None
    for k in range(3):
        cost = model.posterior_cost(site, design.partition, design.beamformer, symbols[k], echo[k])
        best = scipy.optimize.minimize(lambda deg, cost=cost: cost(np.radians(deg))[0], truth[k], method="Nelder-Mead")
        np.testing.assert_allclose(found.angles_deg[k], best.x, atol=1e-3)


def test_every_column_is_the_programs(tmp_path):
    design = isac.plan(isac.Scenario.load(case("panel")), partition="even", criterion="at-mean")
    _, symbols, echo = model_frames("panel", design, 5)
    echo[3] *= 30
    design.save(tmp_path / "plan")
    path = tmp_path / "frames.npz"
    np.savez(path, echo=echo, symbols=symbols)
    lines = program("estimate", tmp_path / "plan", "--echo", path, "--symbols", path)
    assert lines[3]["warnings"]
    lines = [line | {"rcs": model.to_complex(line["rcs"])} for line in lines]
    for found in (isac.estimate(design, echo, symbols), isac.estimate(design, path, str(path))):
        for k, line in enumerate(lines):
            for key, value in line.items():
                np.testing.assert_array_equal(getattr(found, key)[k], value, key)


def test_only_ambiguous_frames_have_another_peak():
    design = isac.plan(isac.Scenario.load(case("wide-prior")), partition="transmit-ends", criterion="averaged")
    _, symbols, echo = model_frames("wide-prior", design, 400)
    found = isac.estimate(design, echo, symbols)
    ambiguous = np.array(["ambiguous" in names for names in found.warnings])
    assert 0 < ambiguous.sum() < 400 and not found.trusted[ambiguous].any()
    np.testing.assert_array_equal(np.isfinite(found.other_peak_deg).all(1), ambiguous)


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


FORMS = {
    "single": lambda a: a.astype(np.complex64),
    "big-endian": lambda a: a.astype(">c16"),
    "long": lambda a: a.astype(np.clongdouble),
    "objects": lambda a: a.astype(object),
    "lists": lambda a: a.tolist(),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=2)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "unaligned": unaligned,
    "i and q": lambda a: np.stack([a.real, a.imag], -1).astype(np.float32),
    "fields": lambda a: a.view([("real", "f8"), ("imag", "f8")]),
    "masked": np.ma.masked_invalid,
    "frames last": lambda a: np.moveaxis(a, 0, -1),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_dtype_order_or_stride_gives_the_same(design, frames, form):
    _, symbols, echo = frames
    found = isac.estimate(design, FORMS[form](echo), FORMS[form](symbols))
    np.testing.assert_allclose(found.angles_deg, isac.estimate(design, echo, symbols).angles_deg, atol=1e-4)


def test_one_frame_all_elements_and_counts(design, frames):
    _, symbols, echo = frames
    expected = isac.estimate(design, echo, symbols).angles_deg
    np.testing.assert_array_equal(isac.estimate(design, echo[7], symbols[7]).angles_deg, expected[7:8])
    repeated = np.broadcast_to(echo[7], (2500, *echo[7].shape))
    np.testing.assert_array_equal(isac.estimate(design, repeated, symbols[7]).angles_deg, expected[[7] * 2500])

    every = np.full((40, 12, 32), np.nan, complex)
    every[:, model.masks(design.partition)[1]] = echo
    np.testing.assert_array_equal(isac.estimate(design, every, symbols).angles_deg, expected)

    scale = abs(echo).max() / 20_000
    counts = np.round(np.stack([echo.real, echo.imag], -1) / scale).astype(np.int16)
    for form in (counts, counts.view([("i", "i2"), ("q", "i2")])[..., 0]):
        np.testing.assert_allclose(isac.estimate(design, form, symbols, scale=scale).angles_deg, expected, atol=1e-3)
        with refused("echo", "`scale`"):
            isac.estimate(design, form, symbols)


def test_a_frame_with_a_nan_is_refused_or_skipped(design, frames):
    _, symbols, echo = frames
    holed = np.ma.array(echo)
    holed[5, 1, 2] = np.ma.masked
    with refused("echo", "frame 5, row 1, snapshot 2"):
        isac.estimate(design, holed, symbols)
    with pytest.warns(isac.IsacWarning, match="1 of 40 frames"):
        assert isac.estimate(design, holed, symbols, skip_invalid=True).frame.tolist() == [*range(5), *range(6, 40)]


def test_frames_that_do_not_fit_warn_with_the_mend(design, frames):
    _, symbols, echo = frames
    with pytest.warns(isac.IsacWarning, match="does not fit.*`scale`"):
        assert not isac.estimate(design, 30 * echo, symbols).trusted.any()
    assert isac.estimate(design, echo.conj(), symbols.conj(), conjugate=True).trusted.all()


@pytest.mark.parametrize("bad", [np.zeros((0, 6, 32)), np.zeros((3, 5)), 1.0, None, [["a"]], np.zeros((2,) * 20), {}])
def test_an_array_that_is_no_echo_or_no_symbols_is_named(design, frames, bad):
    _, symbols, echo = frames
    with refused("echo"):
        isac.estimate(design, bad, symbols)
    with refused("symbols"):
        isac.estimate(design, echo, bad)
