"""A potential's own methods are compiled, cached on disk, and never stale."""

import dataclasses
import functools
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from kernel.boxes import Ideal, SquareWell
from scipy import interpolate, special

import polyframe as pf
from polyframe.potentials import LJSize
from polyframe.simulation.kernel.pair import compile_pair, compiled_values
from polyframe.simulation.kernel.translate import Translation

PLUGIN = """
import attrs, helper, polyframe as pf

@attrs.frozen
class Step(pf.Potential):
    def cutoff(self, a, b):
        return a + b

    def energy(self, r2, a, b):
        return helper.height(a) + OFFSET

OFFSET = 0.5
"""
PROGRAM = """
import plugin
from polyframe.simulation.kernel import pair

compiled, compile_methods = [], pair._compile_methods
pair._compile_methods = lambda *args: (compiled.append(1), compile_methods(*args))
print(pair.compiled_values(plugin.Step(), 1.0, 1.0, 1.0)[1], "compiled" if compiled else "loaded")
"""


def run_plugin(folder, cache):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plugin.py").write_text(PLUGIN)
    (tmp_path / "helper.py").write_text("def height(a):\n    return 2 * a\n")
    return tmp_path


def test_the_cache_is_used_by_a_new_process_until_it_is_stale_or_damaged(folder):
    cache = folder / "cache"
    assert run_plugin(folder, cache) == "2.5 compiled"
    assert run_plugin(folder, cache) == "2.5 loaded"
    stamp = (folder / "helper.py").stat()
    (folder / "helper.py").write_text("def height(a):\n    return 3 * a\n")
    os.utime(folder / "helper.py", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert run_plugin(folder, cache) == "3.5 compiled"
    for file in cache.rglob("*.code"):
        file.write_bytes(file.read_bytes()[:-100])
    assert run_plugin(folder, cache) == "3.5 compiled"


def test_an_edit_to_the_kernel_itself_makes_the_cache_stale(folder):
    kernel = shutil.copytree(Path(pf.__file__).parent, folder / "polyframe") / "simulation" / "kernel"
    assert run_plugin(folder, folder / "cache") == "2.5 compiled"
    with (kernel / "cells.py").open("a") as file:
        file.write("# An edit.\n")
    assert run_plugin(folder, folder / "cache") == "2.5 compiled"


def test_a_cache_folder_that_cannot_be_made_is_done_without(folder):
    assert run_plugin(folder, folder / "helper.py" / "cache") == "2.5 compiled"


def notebook(*cells):
    """Run code that has no file, as a notebook does."""
    scope = {"__name__": "__main__", "pf": pf, "attrs": attrs, "math": math, "np": np}
    for cell in cells:
        exec(compile(cell, "<cell>", "exec"), scope)
    return scope


CELL = """
def depth(a):
    return SCALE * a

@attrs.frozen
class Well(pf.Potential):
    width: float = 2.0

    def cutoff(self, a, b):
        return self.width

    def energy(self, r2, a, b):
        return -depth(a)
"""


def test_a_notebook_potential_follows_its_globals_helpers_and_fields():
    scope = notebook("SCALE = 2.0", CELL)
    assert compiled_values(scope["Well"](), 1, 3, 3) == (2, -6)
    scope["SCALE"] = 4.0
    assert compiled_values(scope["Well"](), 1, 3, 3) == (2, -12)
    exec("def depth(a): return a * a", scope)
    assert compiled_values(scope["Well"](), 1, 3, 3) == (2, -9)
    assert compiled_values(scope["Well"](0.5), 1, 3, 3) == (0.5, 0)


def test_equal_potentials_share_one_compilation():
    assert compile_pair(LJSize()) is compile_pair(LJSize(range=2.5))


def test_hard_cores_and_steps_are_exact():
    r2 = [0, np.nextafter(1, 0), 1, np.nextafter(2.25, 0), 2.25]
    assert compiled_values(SquareWell(), r2, 1, 1)[1].tolist() == [math.inf, math.inf, -1, -1, 0]


@attrs.frozen(slots=False)
class Rich(Ideal):
    """Most of what a plugin might reasonably write."""

    form: str = "b"
    terms: tuple = (1, 0.5)
    inner: pf.Potential = attrs.Factory(LJSize)
    cap: float | None = None

    @functools.cached_property
    def table(self):
        return np.linspace(1, 2, 5)

    @staticmethod
    def mean(a, b):
        return (a + b) / 2

    def decay(self, r, length=2.0):
        return math.exp(-r / length)

    def energy(self, r2, a, b):
        r = np.sqrt(r2) / self.mean(a, b)
        u = self.table[int(4 * r)] + self.inner.energy(r2, a, b) + self.decay(r) + self.decay(r, length=3.0)
        for k in range(len(self.terms)):
            u += self.terms[k] * r**k
        if self.cap is not None:
            u = min(u, self.cap)
        return u if self.form in ("a", "b") else -u


@attrs.frozen
class Doubled(SquareWell):
    def energy(self, r2, a, b):
        return 2 * SquareWell.energy(self, r2, a, b)


@attrs.frozen
class Tabulated(Ideal):
    @property
    def points(self):
        return np.array([0.0, 0.7, 1.0]), np.array([3.0, -1.0, 0.0])

    def energy(self, r2, a, b):
        return np.interp(math.sqrt(r2), self.points[0], self.points[1])


@pytest.mark.parametrize("potential", [Rich(), Rich(form="c", cap=5.0), Doubled(), Tabulated()], ids=repr)
def test_ordinary_python_compiles_to_the_same_values(potential, capfd):
    r2 = np.linspace(0.3, 0.99, 11)
    assert compiled_values(potential, r2, 0.9, 1.1)[1] == pytest.approx(
        [potential.energy(x, 0.9, 1.1) for x in r2]
    )
    assert capfd.readouterr().err == ""


R = np.linspace(1, 2, 9)
U = -3 * np.exp(-R) * np.cos(5 * R)
CURVES = {
    "cubic": interpolate.CubicSpline(R, U),
    "linear": interpolate.interp1d(R, U, bounds_error=False, fill_value=(np.inf, 0)),
    "quadratic": interpolate.interp1d(R, U, "quadratic", fill_value="extrapolate"),
    "smoothed": interpolate.UnivariateSpline(R, U, s=0.01, ext="const"),
    "akima": interpolate.Akima1DInterpolator(R, U),
    "fitted": np.polynomial.Polynomial.fit(R, U, 3),
}


@dataclasses.dataclass(frozen=True)
class InNumpy(pf.Potential):
    """A dataclass, written as a user of numpy and scipy would. Each `form` is compiled on its own."""

    form: object
    knots: tuple = (1, 1.5, 2)
    table: np.ndarray = dataclasses.field(default_factory=U.copy)
    depths: dict = dataclasses.field(default_factory=lambda: {"well": 2.0})

    def cutoff(self, a, b):
        return 2.5

    def energy(self, r2, a, b, scale=2.0):
        return scale * self.form(self, np.sqrt(r2))


def stitched(first, second, third):
    return lambda self, r: first(r) + second(r) + third(r)


FORMS = {
    "where": lambda self, r: np.where(r < 1, np.inf, np.where(r < 1.5, -self.depths["well"], 0)[()]),
    "interp": lambda self, r: np.interp(r, R, self.table, left=np.inf, right=0),
    "interp on uneven knots": lambda self, r: np.interp(r, R**3 / 4 + 0.6, self.table),
    "interp from a hard core": lambda self, r: np.interp(r, self.knots, (np.inf, -1, 0.5)),
    "steps": lambda self, r: (
        np.clip(r, 1, None) * np.heaviside(r - 1, 0.5)
        + np.select([r < 1, r < 1.5], [9, -1.0], 0.5)
        + np.piecewise(r, [r < 1.2, r < 0.9], [5, 2, 7])
    ),
    "functions": lambda self, r: np.polyval([1, 2, 3], r) + special.erfc(r) + np.mean([r, 1.0]),
    "splines": stitched(CURVES["cubic"], CURVES["quadratic"], CURVES["smoothed"]),
    "curves with ends": stitched(CURVES["linear"], CURVES["fitted"], np.poly1d([1, 2])),
    "a curve that stops": stitched(CURVES["akima"], abs, abs),
}


@pytest.mark.parametrize("form", FORMS)
def test_numpy_and_scipy_compile_to_their_own_values_at_knots_and_beyond_the_ends(form):
    potential, r2 = InNumpy(FORMS[form]), np.concatenate([R, np.linspace(0.7, 2.4, 23)]) ** 2
    expected = [float(potential.energy(x, 1.0, 1.0)) for x in r2]
    assert compiled_values(potential, r2, 1, 1)[1] == pytest.approx(
        expected, rel=1e-11, abs=1e-12, nan_ok=True
    )


def test_a_changed_table_or_dictionary_is_compiled_anew():
    def digest(**fields):
        return Translation(InNumpy(**{"form": FORMS["where"]} | fields)).digest

    assert digest() == Translation(InNumpy(FORMS["where"]), digest_only=True).digest
    assert digest() != digest(depths={"well": 3.0})
    splines = (stitched(interpolate.CubicSpline(R, k * U), abs, abs) for k in (1, 1, 2))
    assert len({digest(form=form) for form in splines}) == 2


@attrs.frozen
class Asks(Ideal):
    def energy(self, r2, a, b):
        scale = a + b
        return scale * float(input())  # fault: Asks


@attrs.frozen
class Misspelt(SquareWell):
    def cutoff(self, a, b):
        mean = (a + b) / 2
        return self.widht * mean  # fault: Misspelt


def _helper(r2):
    doubled = 2 * r2
    return math.factorial(doubled)  # fault: Delegates


@attrs.frozen
class Delegates(Ideal):
    def energy(self, r2, a, b):
        return _helper(r2)


@attrs.frozen
class Wordy(Ideal):
    def energy(self, r2, a, b):  # fault: Wordy
        return "none"


@attrs.frozen
class Inherits(SquareWell):
    def energy(self, r2, a, b):
        return 2 * super().energy(r2, a, b)


def test_super_is_refused_with_the_way_round_it():
    with pytest.raises(pf.InputError, match=r"Base\.energy\(self"):
        compile_pair(Inherits())


@attrs.frozen
class InPieces(Ideal):
    def energy(self, r2, a, b):
        return np.piecewise(r2, [r2 < 1, r2 >= 1], [np.inf, lambda x: -1 / x])  # fault: InPieces


@attrs.frozen
class Masked(Ideal):
    def energy(self, r2, a, b):
        u = np.zeros_like(r2)
        u[r2 < 1] = np.inf  # fault: Masked
        return u


@attrs.frozen
class Bessel(Ideal):
    def energy(self, r2, a, b):
        return special.k0(r2)  # fault: Bessel


@attrs.frozen
class Periodic(Ideal):
    spline: object = interpolate.CubicSpline([0, 1, 2], [0, 1, 0], bc_type="periodic")

    def energy(self, r2, a, b):
        return self.spline(r2)  # fault: Periodic


@attrs.frozen
class Thermal(Ideal):
    def energy(self, r2, a, b, T):  # fault: Thermal
        return r2 / T


@attrs.frozen
class ThermalByDefault(Ideal):
    def energy(self, r2, a, b, kT=1.0):  # fault: ThermalByDefault
        return r2 / kT


@attrs.frozen
class OfDistance(Ideal):
    def energy(self, r):  # fault: OfDistance
        return r


@attrs.frozen
class CutAtAField(pf.Potential):
    cutoff: float = 2.5  # fault: CutAtAField

    def energy(self, r2, a, b):
        return 0.0


@dataclasses.dataclass
class CutTwice(pf.Potential):
    cutoff: float = 2.5  # fault: CutTwice

    def cutoff(self, a, b):  # noqa: F811
        return self.cutoff

    def energy(self, r2, a, b):
        return 0.0


@pytest.mark.parametrize(
    ("kind", "mend"),
    [
        *((kind, "Use only arithmetic") for kind in (Asks, Misspelt, Delegates, Wordy)),
        (InPieces, "with `if`"),
        (Masked, "single numbers"),
        (Bessel, "Tabulate"),
        (Periodic, "`spline`, this CubicSpline.\nTabulate"),
        (Thermal, "not given the temperature"),
        (ThermalByDefault, "not given the temperature"),
        (OfDistance, "r2 is the squared distance"),
        (CutAtAField, "Call the field `range`"),
        (CutTwice, "Call the field `range`"),
    ],
)
def test_a_method_that_cannot_be_compiled_gets_a_short_message_with_its_line_and_its_mend(kind, mend):
    lines = Path(__file__).read_text().splitlines()
    line = 1 + next(k for k, text in enumerate(lines) if text.endswith(f"fault: {kind.__name__}"))
    with pytest.raises(
        pf.InputError, match=re.escape(f"test_compilation.py, line {line}: {kind.__name__}.")
    ) as error:
        compile_pair(kind())
    assert mend in str(error.value)
    assert len(str(error.value).splitlines()) <= 2
