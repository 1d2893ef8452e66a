import math

import attrs
import numpy as np
import pytest
from polyframe_colloids import HardSphere, Scattering
from polyframe_colloids.scattering import configurations

import polyframe as pf
from polyframe.results import Snapshot

Q = (0.5, 2, 4, 6, 8, 12)


def run(parent, source, q=Q, **parts):
    tasks = {"source": source, "light": Scattering(of="source", q=q)}
    results = pf.Study(parent=parent, tasks=tasks, seed=1, **parts).run(workers=1)
    return results["source"], results["light"]


def hot(parent, density, q=Q):
    split = pf.theory.PhaseSplit(temperature=100, densities=[density])
    return run(parent, split, q, free_energy=pf.free_energies.BmcslVdw())[1]


def by_mixscatter(sizes, shares, eta, q=Q):
    ms = pytest.importorskip("mixscatter")
    mixture = ms.Mixture(np.asarray(sizes) / 2, shares)
    liquid, spheres = ms.PercusYevick(q, mixture, eta), ms.SimpleSphere(q, mixture, 1.0)
    return ms.measurable_structure_factor(liquid, spheres).tolist()


def test_schulz_spheres_have_the_values_of_mixscatter():
    light = hot(pf.parents.Schulz(z=24, cutoff=3.0), 0.3 * 6 / math.pi * 25**2 / (26 * 27))
    expected = [0.11795, 0.1693, 0.54974, 1.30395, 1.09727, 1.04935]
    assert light.curves[0].structure == pytest.approx(expected, rel=1e-4)
    assert "leave out the attractions" in light.warnings[0]


def test_one_size_has_the_compressibility_of_percus_and_yevick():
    (curve,) = hot(pf.parents.Monodisperse(), 0.6, q=[0, 1e-6]).curves
    exact = (1 - curve.eta) ** 4 / (1 + 2 * curve.eta) ** 2
    assert curve.structure == pytest.approx([exact, exact], rel=1e-10)
    assert curve.intensity[0] == pytest.approx(0.6 * (math.pi / 6) ** 2 * exact, rel=1e-10)


@attrs.frozen
class StepsAndAnAtom(pf.Parent):
    support = (0.4, 1.6)
    breakpoints = (0.7, 1.1)
    atoms = ((1.5, 0.1),)

    def density(self, sigma):
        return np.where(sigma < 0.7, 1.0, np.where(sigma < 1.1, 5.0, 0.2))


def test_steps_and_discrete_sizes_are_summed_as_mixscatter_sums_them():
    (curve,) = hot(StepsAndAnAtom(), 0.7).curves
    sizes = np.arange(0.4025, 1.6, 0.005)
    shares = StepsAndAnAtom().density(sizes)
    expected = by_mixscatter([*sizes, 1.5], [*(0.9 * shares / shares.sum()), 0.1], curve.eta)
    assert curve.structure == pytest.approx(expected, rel=3e-4)


def test_each_phase_scatters_with_its_own_sizes():
    source, light = run(
        pf.parents.TopHat(delta=0.3),
        pf.theory.CloudShadow(reduced_temperatures=[0.8]),
        free_energy=pf.free_energies.BmcslVdw(),
    )
    names = [curve.label.split(",")[0] for curve in light.curves]
    assert names == ["gas cloud", "liquid shadow", "liquid cloud", "gas shadow"]
    shadow = source.points[0].shadow
    edges = np.linspace(*pf.parents.TopHat(delta=0.3).support, 201)
    sizes = (edges[1:] + edges[:-1]) / 2
    shares = np.interp(sizes, shadow.distribution.sigma, shadow.distribution.value)
    assert light.curves[1].structure == pytest.approx(by_mixscatter(sizes, shares, shadow.eta), rel=3e-4)


@pytest.mark.parametrize(
    ("eta", "volume", "count"), [(0.2, 216, 1500), pytest.param(0.3, 512, 3000, marks=pytest.mark.validate)]
)
def test_simulated_hard_spheres_follow_percus_yevick(eta, volume, count):
    parent, density = pf.parents.TopHat(delta=0.2), 6 / math.pi * eta / 1.12
    _, light = run(
        parent,
        pf.simulation.State(temperature=1.0, density=density, precision=0.005, snapshots=count),
        potential=HardSphere(),
        sampler=pf.samplers.GrandCanonical(volume=volume),
    )
    (curve,), (theory,) = light.curves, hot(parent, density).curves
    print(
        f"S at {Q}: {np.round(curve.structure, 4)} ± {np.round(curve.structure_err, 4)}; {theory.structure}"
    )
    # Percus-Yevick's compressibility is that much lower than Carnahan and Starling's.
    own_error = (1 + 2 * eta) ** 2 / (1 + 4 * eta + 4 * eta**2 - 4 * eta**3 + eta**4) - 1
    for name in ("structure", "intensity"):
        found, error, exact = map(
            np.array, [getattr(curve, name), getattr(curve, f"{name}_err"), getattr(theory, name)]
        )
        assert np.all(error < 0.05 * exact)
        assert np.all(np.abs(found - exact) < 4 * error + own_error * exact)
    assert "holds no wave below" in light.warnings[-1]


def test_an_ideal_gas_has_no_structure_at_any_wave_number():
    random, brackets = (
        np.random.default_rng(1),
        [configurations.bracket(q, 5.0) for q in (0, 0.7, 1.3, 9, 400)],
    )
    found = []
    for _ in range(10):
        boxes = [
            Snapshot(side=5.0, positions=random.uniform(0, 5, (n, 3)), sizes=random.uniform(0.5, 1.5, n))
            for n in random.poisson(20, 60)
        ]
        found.append(configurations.estimate(configurations.measure(boxes, brackets) / 60, brackets)[0])
    assert np.all(np.abs(np.mean(found, axis=0) - 1) < 4 * np.std(found, axis=0) / 3)


def test_a_simulation_without_snapshots_is_told_what_to_set():
    _, light = run(
        pf.parents.Monodisperse(),
        pf.simulation.State(temperature=1.0, density=0.1, precision=0.02),
        potential=HardSphere(),
        sampler=pf.samplers.GrandCanonical(volume=216),
    )
    assert "Set snapshots = 200" in light.warnings[0]
    assert len(light.curves[0].structure_err) == len(Q)


def test_wave_numbers_may_have_a_unit():
    with_unit = hot(
        pf.parents.Schulz(delta=0.1, cutoff=1.5, mean="200 nm"), 0.4, q=["0.01 / nm", "0.03 / nm"]
    )
    plain = hot(pf.parents.Schulz(delta=0.1, cutoff=1.5), 0.4, q=[2, 6])
    assert with_unit.curves[0].structure == pytest.approx(plain.curves[0].structure)


@pytest.mark.parametrize("q", [[], [-1.0], [math.nan], [[1.0, 2.0]]])
def test_bad_wave_numbers_are_refused(q):
    with pytest.raises(pf.InputError, match=r"^q "):
        Scattering(of="source", q=q)


def test_a_task_without_phases_is_refused():
    with pytest.raises(pf.InputError, match="gives no phases"):
        run(pf.parents.Monodisperse(), pf.theory.CriticalPoint(), free_energy=pf.free_energies.BmcslVdw())
