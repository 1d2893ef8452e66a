"""Random systems, with every answer checked by the oracle and every verdict by a brute-force search."""

import functools
from collections import Counter

import numpy as np
import pytest
from theory.brute_force import MARGIN, Plane
from theory.oracle import UNIT, Oracle
from theory.random_systems import draw, log_uniform
from theory.systems import Polymer, Thermal, rising

import polyframe as pf
from polyframe import theory


class Examination:
    """It serves the tasks as their context too, which spares each the cost of a study."""

    def __init__(self, system, tally):
        self.system, self.tally, self.failures = system, tally, []
        self.rng, self.oracle = system.rng, Oracle(system.parent, system.model)
        self.parent, self.free_energy, self.result = system.parent, system.model, functools.cache(self._run)
        self.eta_per_n = UNIT * self.oracle.shares @ self.oracle.volumes
        self.densest = (0.93 if isinstance(system.model, Polymer) else 0.73) / self.eta_per_n

    def _run(self, task):
        return task.run(self)

    def progress(self, *_):
        pass

    def ask(self, **tasks):
        results = {name: self.result(task) for name, task in tasks.items()}
        self.failures += [failure for result in results.values() for failure in result.failures]
        return results

    def is_undercut(self, ln_activity, t, beta_p):
        self.tally["planes searched"] += 1
        return Plane(self.oracle, ln_activity, t, beta_p).lowest_distance(self.rng) < -MARGIN

    def temperature(self):
        """Inside one of the critical points. With none, around where the sizes alone would have one."""
        model, depth = self.system.model, self.system.depth
        try:
            result = self.ask(it=theory.CriticalPoint())["it"]
        except pf.ConvergenceError as error:
            if "no critical point" not in str(error):
                raise
            self.tally["systems with no critical point"] += 1
            return getattr(getattr(model, "strength", None), "centre", self.rng.uniform(0.25, 0.5))
        points = result.critical_points or [result]
        for point in points:
            self.oracle.check_critical_point(point)
        self.tally["critical points"] += len(points)
        if isinstance(model, Thermal) and model.strength is not rising:
            assert len(points) % 2 == 0, "Each strength is met at two temperatures."
        t = points[self.rng.integers(len(points))].temperature
        rho = self.oracle.weights @ self.oracle.shares * 0.1 * UNIT / self.eta_per_n
        on_heating = model.excess(rho, 1.001 * t) < model.excess(rho, t)
        return t * np.exp(depth if on_heating else -depth)

    def check_cloud_point(self, point):
        ln_activity = self.oracle.check_cloud_point(point)
        self.tally["stable cloud points" if point.stable else "pre-empted cloud points"] += 1
        if point.stable:
            assert not self.is_undercut(ln_activity, point.temperature, point.beta_p), (
                "A third phase was missed."
            )

    def check_split(self, state, t):
        self.tally[f"splits into {min(len(state.phases), 4)}"] += 1
        assert not self.is_undercut(self.oracle.check_split(state, t), t, state.beta_p), "A phase was missed."

    def run(self):
        t = self.temperature()
        cloud = self.ask(it=theory.CloudShadow(temperatures=[t]))["it"]
        points = [*cloud.points, *(cloud.dense_points or ())]
        for point in points:
            self.check_cloud_point(point)
        edges = sorted(point.cloud.n for point in points if point.stable)
        # Densities in each range, anywhere, and beside each boundary, at which the verdict must change.
        ranges = [0, *(n for n in edges if n < self.densest), self.densest]
        densities = [*self.rng.uniform(ranges[:-1], ranges[1:]), *self.densest * self.rng.random(2) ** [1, 4]]
        densities += [
            n * (1 + side * log_uniform(self.rng, 1e-3, 0.1)) for n in edges[:3] for side in (-1, 1)
        ]
        densities = [n for n in densities if 1e-100 < n < self.densest]
        expected = [np.searchsorted(edges, n) % 2 == 0 for n in densities]
        pre_empted = [
            point.cloud.n for point in points if not point.stable and 1e-100 < point.cloud.n < self.densest
        ]
        inside = [n for n, stable in zip(densities, expected, strict=True) if not stable] or densities
        tasks = {
            "states": theory.State(temperature=t, densities=densities + pre_empted),
            "split": theory.PhaseSplit(temperature=t, densities=[self.rng.choice(inside)]),
        }
        if (usable := [n for n in edges if 1e-100 < n < self.densest]) and self.rng.random() < 0.3:
            tasks["sample"] = theory.CloudShadow(densities=[self.rng.choice(usable)])
        results = self.ask(**tasks)
        verdicts = [state.stable for state in results["states"].states]
        if not cloud.failures:
            assert verdicts == expected + [False] * len(pre_empted), "A boundary was missed."
        for state in results["states"].states[: len(ranges) + 1]:
            self.check_state(state, t)
        for state in results["split"].states:
            self.check_split(state, t)
            assert (len(state.phases) == 1) == verdicts[densities.index(state.n)]
        if "sample" in results and not results["sample"].failures:
            self.tally["cloud points found again from their density"] += 1
            assert any(point.temperature == pytest.approx(t, rel=1e-7) for point in results["sample"].points)
        return self.failures

    def check_state(self, state, t):
        ln_activity, beta_p = self.oracle.ln_activity(state.n, t)
        assert state.beta_p == pytest.approx(beta_p, rel=1e-7, abs=1e-7 * state.n)
        if state.stable:
            self.tally["stable states"] += 1
            assert not self.is_undercut(ln_activity, t, beta_p), "A state is not stable."
        elif state.locally_stable:  # These show how much the brute force can see.
            self.tally["metastable states"] += 1
            self.tally["metastable states that brute force confirms"] += int(
                self.is_undercut(ln_activity, t, beta_p)
            )


def examine(index, folder, tally):
    """The failures of one system. A wrong answer raises."""
    system = draw(index, folder)
    try:
        with np.errstate(all="ignore"):
            return Examination(system, tally).run()
    except pf.ConvergenceError as error:
        return [str(error)]
    except AssertionError as error:
        error.add_note(f"system {index}: {system[:5]}")
        raise


def sweep(indices, folder):
    tally = Counter()
    failures = {index: found for index in indices if (found := examine(index, folder, tally))}
    print(*sorted(tally.items()), *failures.items(), sep="\n")
    return failures, tally


def test_every_kind_of_model_and_of_parent_is_solved_correctly(tmp_path):
    assert not sweep(range(13), tmp_path)[0]


def test_a_liquid_of_a_species_that_hides_in_anothers_tail_is_found(tmp_path):
    failures, tally = sweep([218], tmp_path)
    assert (failures, tally["splits into 3"]) == ({}, 1)


@pytest.mark.parametrize(
    "index",
    [84, 283, 447],
    ids=["chains of 300 000 segments", "a phase at eta 0.96", "a vacuum beside a stiff liquid"],
)
def test_extreme_systems_are_solved(index, tmp_path):
    assert not sweep([index], tmp_path)[0]


def test_a_phase_too_minute_to_place_is_named_as_the_cause(tmp_path):
    (failure,) = sweep([596], tmp_path)[0][596]
    assert "lost in rounding" in failure


@pytest.mark.validate
def test_1000_random_systems_have_no_wrong_answer_and_99_percent_converge(tmp_path):
    failures, tally = sweep(range(1000), tmp_path)
    assert len(failures) <= 10
    assert tally["metastable states that brute force confirms"] > 0.9 * tally["metastable states"]
