"""The package as it is installed, typed and documented."""

import doctest
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, case, run

import isac

# These builds show only that nothing is missing, so our own crates go unoptimised. The assertions also keep their
# build scripts apart from those of the checkout, which would otherwise have to build again.
QUICK = " ".join(
    f"--config profile.release.package.isac-{crate}.{setting}"
    for crate in ("core", "host", "python")
    for setting in ("opt-level=0", "debug-assertions=true")
)
CLEAN = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | {"MATURIN_PEP517_ARGS": QUICK}


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """Installs into an environment outside the checkout, uses both ways in, and returns what else it brought."""
    venv = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", venv, env=CLEAN)

    def call(tool, *arguments):
        return run(venv / "bin" / tool, *arguments, cwd=venv, env=CLEAN)

    def install(source):
        call("pip", "install", "--no-cache-dir", source)
        printed = json.loads(call("isac", "plan", case("small"), "--partition", "even", "--json"))
        script = f"import isac; print(isac.plan(isac.Scenario.load({str(case('small'))!r}), partition='even').power_w)"
        assert float(call("python", "-c", script)) == printed["power_w"] == pytest.approx(10, rel=1e-5)
        call("pip", "uninstall", "--yes", "isac")
        return {line.split("==")[0] for line in call("pip", "freeze").split()}

    return install


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The checkout's files as they stand, committed elsewhere."""
    copy = tmp_path_factory.mktemp("git") / "isac"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns("target", ".*", "__pycache__"))
    for command in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
        run("git", "-c", "user.name=tests", "-c", "user.email=", "-c", "commit.gpgsign=false", *command, cwd=copy)
    return copy


def test_the_wheel_is_abi3_and_needs_only_numpy(install):
    assert "-cp310-abi3-" in os.environ["ISAC_WHEEL"]
    assert install(os.environ["ISAC_WHEEL"]) == {"numpy"}


def test_it_installs_from_a_git_url(install, repository):
    assert install(f"git+{repository.as_uri()}#subdirectory=host/python") == {"numpy"}


def test_it_installs_from_the_source_package(install, repository, tmp_path):
    run(sys.executable, "-m", "maturin", "sdist", "--out", tmp_path, cwd=repository / "host/python")
    assert install(next(tmp_path.glob("isac-*.tar.gz"))) == {"numpy"}


@pytest.mark.parametrize("imports", ["isac, numpy, scipy.linalg, cvxpy", "cvxpy, scipy.linalg, numpy, isac"])
def test_it_works_beside_other_blas_and_clarabel(imports):
    script = f"""
import {imports}
a = numpy.random.default_rng(0).normal(size=(60, 60))
u, s, v = scipy.linalg.svd(a)
assert numpy.allclose(u * s @ v, a)
x, c = cvxpy.Variable((4, 4), PSD=True), (a + a.T)[:4, :4]
least = cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(c @ x)), [cvxpy.trace(x) == 1]).solve(solver="CLARABEL")
assert abs(least - scipy.linalg.eigh(c, driver="evr")[0][0]) < 1e-6
design = isac.plan(isac.Scenario.load({str(case("small"))!r}), method="admm", criterion="at-mean")
print(design.certificate.source, design.objective_deg2)
"""
    source, objective = run(sys.executable, "-c", script).split()
    assert source == "clarabel" and float(objective) == pytest.approx(0.053209, rel=1e-3)


def test_the_program_has_its_exit_statuses():
    failed = subprocess.run([sys.executable, "-m", "isac", "plan", "absent.toml"], capture_output=True, check=False)
    assert failed.returncode == 2 and b"absent.toml" in failed.stderr


def test_the_stubs_match_and_a_users_types_are_checked(tmp_path):
    run(sys.executable, "-m", "mypy.stubtest", "isac._native", cwd=tmp_path)
    (tmp_path / "user.py").write_text('import isac\nisac.plan(isac.Scenario.example("point"), method="best").power\n')
    checked = subprocess.run([sys.executable, "-m", "mypy", "user.py"], cwd=tmp_path, capture_output=True, check=False)
    assert re.findall(rb"\[([a-z-]+)\]\n", checked.stdout) == [b"attr-defined", b"arg-type"]


def test_every_public_name_is_documented():
    for name in isac.__all__:
        thing = getattr(isac, name)
        assert thing.__doc__ and not thing.__doc__.startswith(f"{name}("), name
        for field in getattr(thing, "__annotations__", ()) if inspect.isclass(thing) else ():
            assert field.startswith("_") or field in thing.__doc__ or thing is isac.Coordinates, (name, field)


def test_the_docstrings_examples_hold():
    for module in (isac, sys.modules[isac.Scenario.__module__]):
        results = doctest.testmod(module)
        assert results.attempted and not results.failed


@pytest.mark.parametrize("page", ["README.md", "host/python/README.md", "docs/python.md"])
def test_the_manuals_python_runs(page, tmp_path):
    text = (ROOT / page).read_text()
    (tmp_path / "site.toml").write_text(case("small").read_text())
    assert run(sys.executable, "-c", "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), cwd=tmp_path)


def test_the_example_plots_the_plan_beside_a_worse_beamformer(tmp_path):
    printed = run(sys.executable, Path(__file__).parents[1] / "examples/own_beamformer.py", cwd=tmp_path)
    planned, own = map(float, re.findall(r"bound ([\d.]+)°", printed))
    assert planned < 0.7 * own and (tmp_path / "beams.png").read_bytes().startswith(b"\x89PNG")
