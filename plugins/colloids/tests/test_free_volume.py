import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from polyframe_colloids import FreeVolume

import polyframe as pf


@pytest.mark.parametrize("check", pf.testing.checks(FreeVolume(q=0.4)))
def test_conformance(check):
    check()


def run(model, task, parent):
    return pf.Study(parent=parent, free_energy=model, tasks={"it": task}).run(workers=1)["it"]


@pytest.mark.parametrize(("q", "eta", "polymer"), [(0.4, 0.2722, 0.40807), (0.8, 0.1373, 0.56337)])
def test_one_size_has_the_critical_point_of_an_independent_solver(q, eta, polymer):
    critical = run(FreeVolume(q=q), pf.theory.CriticalPoint(), pf.parents.Monodisperse())
    assert critical.eta == pytest.approx(eta, abs=5e-5)
    assert 1 / critical.temperature == pytest.approx(polymer, abs=5e-6)


def test_the_polymer_in_a_phase_of_one_size_is_that_of_lekkerkerker():
    q, model = 0.6, FreeVolume(q=0.6)
    liquid = run(model, pf.theory.CloudShadow(temperatures=[1.5]), pf.parents.Monodisperse()).points[0].shadow
    y = liquid.eta / (1 - liquid.eta)
    work = (3 * q + 3 * q**2 + q**3) * y + (4.5 * q**2 + 3 * q**3) * y**2 + 3 * q**3 * y**3
    assert model.polymer_fraction(liquid, 1.5) == pytest.approx((1 - liquid.eta) * math.exp(-work) / 1.5)


def test_the_energy_counts_the_polymers_that_overlapping_zones_make_room_for():
    q, model = 0.8, FreeVolume(q=0.8)
    point = run(model, pf.theory.CloudShadow(temperatures=[1.4]), pf.parents.TopHat(delta=0.2)).points[0]
    liquid, sizes = point.shadow, point.shadow.distribution
    zones = math.pi / 6 * liquid.n * np.trapezoid((sizes.sigma + q) ** 3 * sizes.value, sizes.sigma)
    gained = 1.4 * model.polymer_fraction(liquid, 1.4) - (1 - zones)
    assert liquid.energy * liquid.n == pytest.approx(-gained / (math.pi / 6 * q**3), rel=1e-4)


def test_the_example_draws_a_liquid_that_is_poor_in_polymer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = runpy.run_path(str(Path(__file__).parents[1] / "colloid_polymer.py"))
    names["plt"].close(names["figure"])
    assert np.all(np.diff(names["sample"].lines[0].get_ydata()[:20]) < 0)
    assert (tmp_path / "colloid_polymer.png").exists()
