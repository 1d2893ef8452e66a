"""Installed outside the checkout, from a wheel or from a git URL, the package runs a study."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import polyframe

ROOT = Path(__file__).parents[1]
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
# As on Windows, where neither a redirected console nor the default for files is UTF-8.
NO_GREEK = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
STUDY = """
parent.kind = "monodisperse"
free_energy.kind = "vdw"
tasks.critical.kind = "theory.critical-point"
"""
SIMULATION = """
potential.kind = "lj-size"
sampler = {kind = "grand-canonical", volume = 216}
tasks.state = {kind = "simulation.state", temperature = 2.0, density = 0.1, trials = 1e6}
"""


def output(*command, **options):
    ran = subprocess.run(
        list(map(str, command)), capture_output=True, encoding="cp1252", errors="replace", **options
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.fixture(params=["wheel", "git"])
def package(request, tmp_path, monkeypatch):
    """What to give to `pip install`. It is made from a copy, so the checkout need not be a repository."""
    monkeypatch.chdir(tmp_path)
    copy = tmp_path / "copy"
    shutil.copytree(ROOT / "src", copy / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for file in filter(Path.is_file, ROOT.iterdir()):
        if file.name != ".git":
            shutil.copy(file, copy)
    if request.param == "wheel":
        output(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", copy)
        return next(Path("dist").glob("*.whl"))
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Copy"]):
        output(*git, *step)
    return f"git+{copy.as_uri()}"


def files_of(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {file.relative_to(folder) for file in files if "__pycache__" not in file.parts}


def assert_runs(command, study, **options):
    Path("study.toml").write_text(study + "# σ", "utf-8")
    assert "0.33333" in output(command, "run", "study.toml", "--out", "out", **options)
    results = polyframe.load("out")
    assert results["critical"].eta == pytest.approx(1 / 3)
    assert "# σ" in Path("out/report.html").read_text("utf-8")
    assert "paper-theory" in output(command, "example", **options)
    assert "theory.critical-point" in output(command, "parts", "task", **options)
    return results


def test_the_installed_files_run_a_study_on_a_console_with_no_greek(package, tmp_path):
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    output(sys.executable, "-m", "pip", "install", *offline, "--target", site, package)
    assert files_of(site / "polyframe") == files_of(ROOT / "src/polyframe")
    if isinstance(package, Path):
        environment = os.environ | NO_GREEK | {"PYTHONPATH": str(site)}
        home = output(sys.executable, "-c", "import polyframe; print(polyframe.__file__)", env=environment)
        assert site in Path(home.strip()).parents
        assert_runs(site / "bin" / "polyframe", STUDY, env=environment)


@pytest.mark.validate
def test_the_declared_dependencies_are_enough(package, tmp_path):
    output(sys.executable, "-m", "venv", "venv")
    output(tmp_path / "venv" / SCRIPTS / "python", "-m", "pip", "install", "--no-compile", package)
    state = assert_runs(tmp_path / "venv" / SCRIPTS / "polyframe", STUDY + SIMULATION)["state"]
    assert state.n == pytest.approx(0.1, abs=0.01)


def test_the_version_has_moved_on_from_every_release_and_is_the_one_to_cite():
    files = ROOT.glob("tests/fixtures/version-*/*/result.h5")
    assert polyframe.__version__ not in {polyframe.load(file).versions["polyframe"] for file in files}
    assert f"\nversion: {polyframe.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize(
    ("system", "machine", "allowed"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_an_intel_mac_is_held_to_a_numba_that_has_wheels_for_it(system, machine, allowed):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    there = {"sys_platform": system, "platform_machine": machine}
    limits = [r.specifier for r in listed if r.name == "numba" and (not r.marker or r.marker.evaluate(there))]
    assert all("0.62.1" in limit for limit in limits)
    assert all("0.63" in limit for limit in limits) == allowed


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@pytest.mark.parametrize(
    ("system", "scripts", "other"), [("Windows_NT", "Scripts", "bin"), ("", "bin", "Scripts")]
)
def test_the_makefile_finds_a_venvs_programs_where_the_system_keeps_them(system, scripts, other, monkeypatch):
    # An outer make hands down the variables that it was given.
    for name in ("MAKEFLAGS", "OLDEST_PYTHON", "NEWEST_PYTHON"):
        monkeypatch.delenv(name, raising=False)
    steps = output(
        "make", "--dry-run", "--always-make", "demo", "test", "compat", f"OS={system}", "VENV=v", cwd=ROOT
    )
    assert f"v/{scripts}/polyframe run" in steps
    assert f"/{other}/python -m" not in steps
