"""Lengths in the laboratory's units."""

import pickle
import subprocess
import sys

import attrs
import numpy as np
import pint
import pytest

import polyframe as pf
from polyframe.core.quadrature import quadrature
from polyframe.parents import Gaussian, LogNormal, Measured, Mixture, Monodisperse, Schulz, TopHat
from polyframe.study.execution.plan import Planner
from polyframe.study.input.registry import Registry

UNITS = pint.UnitRegistry()
SCALED = Schulz(delta=0.1, mean="220 nm", cutoff="330 nm")
PLAIN = Schulz(delta=0.1, cutoff=1.5)


@attrs.frozen
class Well(pf.Potential):
    gap: float = pf.length(default=0.0, validator=pf.within(0, 20))

    def cutoff(self, a, b):
        return (a + b) / 2 + self.gap

    def energy(self, r2, a, b):
        return -1.0


@attrs.frozen(kw_only=True)
class Seen(pf.Result):
    gap: float
    q: tuple[float, ...]
    support: tuple[float, float]
    drawn: float


@attrs.frozen(kw_only=True)
class Look(pf.Task):
    needs = ("parent", "potential")

    q: tuple[float, ...] = pf.length(power=-1, default=(), converter=tuple, validator=pf.within(0))

    def run(self, context):
        assert type(context.potential.gap) is float
        assert "nm" not in repr(context.parent)
        drawn = np.random.default_rng(context.seed()).random()
        return Seen(gap=context.potential.gap, q=self.q, support=context.parent.support, drawn=drawn)


@attrs.frozen(kw_only=True)
class LookAtAnother(pf.Task):
    needs = ("parent", "potential")

    other: pf.Parent

    def run(self, context):
        return context.result(Look(parent=self.other))


@pf.hookimpl
def polyframe_potentials():
    return {"well": Well}


@pf.hookimpl
def polyframe_tasks():
    return {"look": Look}


def seen(parent, gap=0.0, task=None):
    study = pf.Study(parent=parent, potential=Well(gap), tasks={"t": task or Look()}, seed=1)
    return study.run(workers=1)["t"]


def digest(parent):
    return Planner(Registry()).plan(Look(), {"parent": parent, "potential": Well()}).digest


@pytest.mark.parametrize(
    "gap",
    ["22 nm", "22nm", "0.022 um", "0.022 µm", "0.022 μm", "220 Å", "2.2e-8 m", "0.022 micron", 22 * UNITS.nm],
    ids=str,
)
def test_a_study_with_units_is_the_reduced_study_to_the_last_bit_and_seed(gap):
    assert seen(SCALED, gap, Look(q=["0.05 / nm"])) == seen(PLAIN, 0.1, Look(q=[11.0]))


@pytest.mark.parametrize(
    "q",
    [
        ["0.05 1/nm"],
        ["0.05 nm^-1"],
        ["50 µm⁻¹"],
        ["0.005 per angstrom"],
        ["0.05 nm-1"],
        np.array([0.05]) / UNITS.nm,
    ],
    ids=str,
)
def test_an_inverse_length_is_multiplied_by_the_mean(q):
    assert seen(SCALED, task=Look(q=q)).q == (11.0,)


@pytest.mark.parametrize(
    ("scaled", "plain"),
    [
        (
            LogNormal(delta=0.1, mean=0.2 * UNITS.um, cutoff="300 nm", lower="100 nm"),
            LogNormal(delta=0.1, cutoff=1.5, lower=0.5),
        ),
        (Gaussian(delta=0.1, mean="200 nm", cutoff=1.5), Gaussian(delta=0.1, cutoff=1.5)),
        (TopHat(delta=0.1, mean="200 nm"), TopHat(delta=0.1)),
        (Monodisperse(size="200 nm"), Monodisperse()),
        (Monodisperse(mean="200 nm"), Monodisperse()),
        (
            Mixture(parts=[Monodisperse(size="160 nm"), TopHat(delta=0.1, mean="0.32 um")], weights=[3, 1]),
            Mixture(parts=[Monodisperse(), TopHat(delta=0.1)], weights=[3, 1], sizes=[0.8, 1.6]),
        ),
        (
            Mixture(parts=[PLAIN, PLAIN], weights=[0.3, 0.1], sizes=["160 nm", "320 nm"]),
            Mixture(parts=[PLAIN, PLAIN], weights=[0.3, 0.1], sizes=[0.8, 1.6]),
        ),
        (
            Mixture(parts=[PLAIN, PLAIN], weights=[1, 1], sizes=[1, 2], mean="300 nm"),
            Mixture(parts=[PLAIN, PLAIN], weights=[1, 1], sizes=[1, 2]),
        ),
    ],
)
def test_every_parent_takes_a_scale(scaled, plain):
    assert seen(scaled, "50 nm") == seen(plain, 0.25)
    assert digest(scaled) == digest(plain) == digest(pickle.loads(pickle.dumps(scaled)))
    assert quadrature(scaled).delta == quadrature(plain).delta


def test_size_files_bring_their_scale_also_to_a_mixture(tmp_path):
    for name, sizes in {"a.csv": "90\n100\n110", "b.csv": "290\n300\n310"}.items():
        (tmp_path / name).write_text(f"Diameter (nm)\n{sizes}\n")
    small, large = Measured("a.csv"), Measured("b.csv")
    assert seen(small, "0.025 um").gap == pytest.approx(0.25)
    both = seen(Mixture(parts=[small, large], weights=[1, 1]), "50 nm")
    assert (both.gap, *both.support) == pytest.approx((0.25, 90 / 200, 310 / 200))


def test_a_new_mean_reduces_every_length_anew():
    sweep = seen(SCALED, "22 nm", Look(sweep={"parent.mean": ["110 nm", "220 nm"]}))
    assert [(step.gap, step.support[1]) for step in sweep.results] == [(0.2, 3.0), (0.1, 1.5)]


def test_a_swept_length_is_recorded_reduced():
    for lengths in (["11 nm", "0.022 um"], np.array([11, 22]) * UNITS.nm):
        sweep = seen(SCALED, task=Look(sweep={"potential.gap": lengths}))
        assert sweep == seen(PLAIN, task=Look(sweep={"potential.gap": [0.05, 0.1]}))


def test_a_task_that_is_asked_for_has_its_own_scale_or_else_its_askers():
    assert seen(SCALED, "22 nm", LookAtAnother(other=Monodisperse(size="44 nm"))).gap == 0.5
    assert seen(SCALED, "22 nm", LookAtAnother(other=Monodisperse())).gap == 0.1


def test_a_file_takes_units_and_a_study_from_python_can_be_read_back(tmp_path):
    tasks = {"t": Look(q=["0.05 / nm"], sweep={"potential.gap": [11 * UNITS.nm, "22 nm"]})}
    results = pf.Study(parent=SCALED, potential=Well("5 nm"), tasks=tasks, seed=1).run(workers=1)
    text = results.study_text.replace('"Well"', '"well"').replace('"Look"', '"look"')
    assert 'cutoff = "330 nm"' in text
    (tmp_path / "s.toml").write_text(text, "utf-8")
    again = pf.Study.from_file("s.toml", [__file__]).run(workers=1)
    assert [attrs.astuple(step) for step in again["t"].results] == [
        attrs.astuple(step) for step in results["t"].results
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Well("20 kg"), '"kg" is not a unit of length'),
        (lambda: Well("20 nM"), '"nM" is not a unit of length'),
        (lambda: Well(20 * UNITS.second), "not a unit of length"),
        (lambda: Well("20 A"), "For ångströms"),
        (lambda: Well("20 nm^2"), "wrong kind of unit"),
        (lambda: Well("20,5 nm"), "must be a length"),
        (lambda: Well("9**9**9 nm"), "must be a length"),
        (lambda: Well("1e999 nm"), "must be a length"),
        (lambda: Well("20"), "has no unit"),
        (lambda: Look(q=["20 nm"]), "It must be an inverse length"),
        (lambda: Look(q=["0.1 / nm", 5]), "q mixes lengths"),
        (lambda: TopHat(delta=0.1, mean=220), "mean = 220 has no unit"),
        (lambda: TopHat(delta=0.1, mean="-1 nm"), "above zero"),
        (lambda: TopHat(delta="10 nm"), "takes no unit"),
        (lambda: Schulz(z=5, cutoff="330 nm"), "the parent has no scale"),
        (lambda: Schulz(z=5, cutoff=330, mean="220 nm"), 'Write "330 nm"'),
        (lambda: Schulz(z=5, cutoff="110 nm", mean="220 nm"), 'cutoff = 0.5 must .* given as "110 nm"'),
        (lambda: Monodisperse(size=2, mean="220 nm"), "only one size"),
        (lambda: Mixture(parts=[SCALED, PLAIN], weights=[1, 1]), "some without"),
        (lambda: Mixture(parts=[SCALED], weights=[1], sizes=[2]), "Give only one"),
        (lambda: Mixture(parts=[SCALED], weights=[1], mean="1 um"), "Give only one"),
        (lambda: seen(PLAIN, "20 nm"), 'potential.gap = "20 nm" has a unit, but the parent has no scale'),
        (lambda: seen(SCALED, "20 nm", Look(parent=PLAIN)), "the parent has no scale"),
        (lambda: seen(SCALED, 20), "potential.gap = 20 has no unit"),
        (lambda: seen(SCALED, "-22 nm"), "gap = -0.1 must be"),
        (lambda: seen(SCALED, "20 px"), "cannot be converted to nm"),
        (lambda: seen(SCALED, task=Look(sweep={"potential.gap": ["5 nm", 0.1]})), "mixes lengths"),
        (lambda: Well("20 nm").cutoff(1, 1), "becomes a number only in a study"),
    ],
)
def test_a_doubtful_length_is_refused(make, message):
    with pytest.raises(pf.InputError, match=message):
        make()


def test_a_study_without_units_does_not_import_pint():
    code = (
        "import sys, polyframe as pf; pf.Study(parent=pf.parents.TopHat(delta=0.1), free_energy="
        "pf.free_energies.BmcslVdw(), tasks={'c': pf.theory.CriticalPoint()}).check(); print('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize("decorate", [attrs.frozen, lambda cls: cls])
def test_a_subclass_keeps_a_mean_of_its_own(decorate):
    @decorate
    class Mine(Schulz):
        @property
        def mean(self):
            return 0.99

    sweep = seen(Mine(z=5, cutoff=3), task=Look(sweep={"parent.cutoff": [2]}))
    assert (Mine(z=5, cutoff=3).mean, sweep.results[0].support) == (0.99, (0, 2))
