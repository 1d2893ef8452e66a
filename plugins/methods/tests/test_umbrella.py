import contextlib
import math

import attrs
import numpy as np
import pytest
from polyframe_methods import SuccessiveUmbrella

import polyframe as pf


@pytest.mark.parametrize(
    "check", pf.testing.checks(SuccessiveUmbrella(volume=216), SuccessiveUmbrella(volume=216, width=2))
)
def test_conformance(check):
    check()


FLUID = {"parent": pf.parents.TopHat(delta=0.1), "potential": pf.potentials.LJSize(), "seed": 1}


def test_its_ln_p_of_a_real_fluid_is_that_of_the_built_in_sampler():
    surveys = []

    @attrs.frozen(kw_only=True)
    class Both(pf.Sampler):
        """Has each sampler survey the first walk of a simulation, and then ends it."""

        def survey(self, walk, ln_p, trials):
            for sampler in () if surveys else (pf.samplers.Multicanonical, SuccessiveUmbrella):
                surveys.append([sampler(volume=216).survey(walk, ln_p, 4_000_000) for _ in range(10)])
            raise pf.ConvergenceError("surveyed")

    tasks = {"cloud": pf.simulation.CloudShadow(temperatures=[1.05])}
    with contextlib.suppress(pf.PolyframeError):
        pf.Study(sampler=Both(volume=216), tasks=tasks, **FLUID).run(workers=1)
    # The built-in sampler's last estimate pools all its runs, so it is at least as precise as our mean.
    differences = np.array(surveys[1]) - surveys[0][-1]
    differences -= differences.mean(axis=1, keepdims=True)
    error = differences.std(axis=0, ddof=1) * math.sqrt(2 / 10)
    print(f"ln p differs by {differences.mean(axis=0).round(2)} ± {error.round(2)}")
    assert error.max() < 0.2
    assert np.all(np.abs(differences.mean(axis=0)) < 4.5 * error)


@pytest.mark.validate
def test_it_finds_the_cloud_points_that_the_built_in_sampler_finds():
    def task(sampler):
        return pf.simulation.CloudShadow(temperatures=[1.05], sampler=sampler(volume=216))

    tasks = {"umbrella": task(SuccessiveUmbrella), "built-in": task(pf.samplers.Multicanonical)}
    results = pf.Study(tasks=tasks, **FLUID).run(workers=1)
    assert [result.failures for result in results.values()] == [(), ()]
    assert [len(result.points) for result in results.values()] == [2, 2]
    for ours, theirs in zip(results["umbrella"].points, results["built-in"].points, strict=True):
        for a, b in ((ours.cloud, theirs.cloud), (ours.shadow, theirs.shadow)):
            print(f"{ours.branch}: n = {a.n:.5f} ± {a.n_err:.5f}; built-in {b.n:.5f} ± {b.n_err:.5f}")
            assert a.n_err < 0.05 * a.n
            assert abs(a.n - b.n) < 4 * math.hypot(a.n_err, b.n_err)
