"""What a pair potential must do."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.integrate import quad

from polyframe import Potential
from polyframe.core.signatures import check_signatures
from polyframe.testing.rule import require

Sizes = tuple[float, float]

# As shares of the cutoff. None is a round number, so none falls on a step, where rounding would decide.
_DISTANCES = np.append(np.geomspace(1e-4, 0.1, 6), (np.arange(2, 40) + 1 / math.pi) / 40) * (
    1 - 1e-5 / math.e
)


def _pairs(sizes: Sizes) -> Iterator[tuple[float, float]]:
    some = np.geomspace(*sizes, 6).tolist()
    return product(some, some)


def _points(potential: Potential, sizes: Sizes) -> Iterator[tuple[float, float, float]]:
    """Arguments of `energy` that lie inside the cutoff."""
    for a, b in _pairs(sizes):
        if cutoff := potential.cutoff(a, b):
            yield from ((r2, a, b) for r2 in ((cutoff * _DISTANCES) ** 2).tolist())


def _call(name: str, *arguments: float) -> str:
    return f"{name}({', '.join(f'{x:.6g}' for x in arguments)})"


def _require_same(first: float, second: float, what: str, other: str) -> None:
    require(
        math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-12),
        f"{what} is {first:.12g}, but {other} is {second:.12g}.",
    )


def cutoff_is_finite(potential: Potential, sizes: Sizes) -> None:
    check_signatures(potential)
    for a, b in _pairs(sizes):
        cutoff = potential.cutoff(a, b)
        require(0 <= cutoff < math.inf, f"{_call('cutoff', a, b)} is {cutoff}. Truncate the potential.")


def is_symmetric_in_the_two_sizes(potential: Potential, sizes: Sizes) -> None:
    calls = [(name, (), a, b) for name in ("cutoff", "tail_integral") for a, b in _pairs(sizes)]
    for name, r2, a, b in [*calls, *(("energy", (r2,), a, b) for r2, a, b in _points(potential, sizes))]:
        method = getattr(potential, name)
        _require_same(method(*r2, a, b), method(*r2, b, a), _call(name, *r2, a, b), _call(name, *r2, b, a))


def energy_is_a_number_inside_the_cutoff(potential: Potential, sizes: Sizes) -> None:
    for point in _points(potential, sizes):
        energy = potential.energy(*point)
        require(
            np.ndim(energy) == 0 and np.asarray(energy).dtype.kind in "biuf" and energy > -math.inf,
            f"{_call('energy', *point)} is {energy}. It must be a number, or math.inf in a hard core.",
        )


def has_no_attractive_core(potential: Potential, sizes: Sizes) -> None:
    for a, _ in _pairs(sizes):
        if r2 := (1e-4 * potential.cutoff(a, a)) ** 2:
            require(
                potential.energy(r2, a, a) >= 0,
                f"{_call('energy', r2, a, a)} is negative, so particles would pile up on one spot without "
                "limit. Add a repulsive core.",
            )


def compiled_values_equal_plain_ones(potential: Potential, sizes: Sizes) -> None:
    from polyframe.simulation.kernel.pair import compiled_values

    points = list(_points(potential, sizes))
    cutoffs, energies = compiled_values(potential, *np.reshape(points, (-1, 3)).T)
    for (r2, a, b), cutoff, energy in zip(points, cutoffs, energies, strict=True):
        _require_same(potential.cutoff(a, b), cutoff, _call("cutoff", a, b), "compiled it")
        _require_same(potential.energy(r2, a, b), energy, _call("energy", r2, a, b), "compiled it")


def tail_is_the_integral_of_the_energy(potential: Potential, sizes: Sizes) -> None:
    """Where there is a tail, and the formula of `energy` goes on beyond the cutoff."""

    def shell(r: float, a: float, b: float) -> float:
        return 4 * math.pi * r * r * potential.energy(r * r, a, b)

    for a, b in product(sizes, sizes):
        tail, what = potential.tail_integral(a, b), _call("tail_integral", a, b)
        require(math.isfinite(tail), f"{what} is {tail}.")
        if tail and (integral := quad(shell, potential.cutoff(a, b), math.inf, (a, b), epsabs=0)[0]):
            require(
                math.isclose(tail, integral, rel_tol=1e-4),
                f"{what} is {tail:.6g}, but ∫ 4πr² energy dr beyond the cutoff is {integral:.6g}.",
            )


RULES = (
    cutoff_is_finite,
    is_symmetric_in_the_two_sizes,
    energy_is_a_number_inside_the_cutoff,
    has_no_attractive_core,
    compiled_values_equal_plain_ones,
    tail_is_the_integral_of_the_energy,
)
