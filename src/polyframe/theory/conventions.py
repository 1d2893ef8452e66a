"""What a model means by a volume fraction: what it declares, or else what its free energy shows."""

import math
from numbers import Real

import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.parts import Conventions, FreeEnergy
from polyframe.core.records import Array
from polyframe.theory.excess import PROBE_TEMPERATURES, RAY_STEP, Excess, weights_at

_ADVICE = (
    "Let the model inherit polyframe.theory.Conventions as well, and give its `volume` and `jamming_limit`."
)

# Volume fractions of spheres, between which a model of one size is searched for the end of its domain.
_PACKINGS = RAY_STEP ** np.arange(-200.0, 60)


class _Undeclared(Conventions):
    """For a model that is not of spheres, and does not say so. It jams where its `moment` reaches 1, if known."""

    def __init__(self, model: FreeEnergy, moment: int | None) -> None:
        self._model, self._moment = model, moment
        self.jamming_limit = math.inf if moment is None else 1.0
        self.eta_name = None if moment is None else f"volume fraction rho[{moment}]"

    def volume(self, sigma: Array) -> Array:
        return sigma**3 if self._moment is None else weights_at(self._model, sigma)[self._moment]

    def _doubts(self, *_: object) -> list[str]:
        meaning = (
            "`eta` is still the volume fraction of spheres of diameter σ, which may mean nothing here"
            if self._moment is None
            else f"`eta` is taken to be rho[{self._moment}], since the model ends where that reaches 1"
        )
        return [f"The free energy {type(self._model).__name__} is not one of spheres. {meaning}. {_ADVICE}"]


def conventions_of(model: FreeEnergy, mean_size: float, excess: Excess | None = None) -> Conventions:
    """An `excess` of the model, in any moments, saves differentiating it again."""
    if isinstance(model, Conventions):
        _check(model)
        return model
    sizes = mean_size * np.geomspace(0.7, 1.4, 5)
    try:
        weights = weights_at(model, sizes)
    except (InputError, LookupError):  # It is defined for the parent's sizes alone.
        sizes = np.array([mean_size])
        weights = weights_at(model, sizes)
    own = np.eye(len(weights) + 1)[1:]
    excess = excess.in_other_moments(own) if excess else Excess(model, own)
    compositions = np.vstack([np.ones(len(sizes)), weights]).T
    excess.check(compositions[0] * 1e-4 / np.abs(compositions[0]).max())
    densities = _PACKINGS / sizes[:, None] ** 3
    rows, t = (
        np.tile(np.arange(len(sizes)), len(PROBE_TEMPERATURES)),
        np.repeat(PROBE_TEMPERATURES, len(sizes)),
    )
    rays = (
        np.isfinite(excess.along_rays(compositions[rows], densities[rows], t))
        .sum(axis=1)
        .reshape(-1, len(sizes))
    )
    jam = np.append(_PACKINGS, math.inf)[np.max(rays, axis=0)]
    # Spheres of any one size jam at one volume fraction, not far from 1. Without a jam, σ³ must be a weight.
    if 0.4 < jam.min() <= jam.max() < min(2.5, 1.35 * jam.min()):
        return Conventions()
    ratios = weights / sizes**3
    if np.isinf(jam).all() and (np.ptp(ratios, axis=1) < 1e-9 * ratios.max(axis=1)).any():
        return Conventions()
    for moment, at_jam in enumerate(ratios * jam):
        if ((at_jam > 0.7) & (at_jam < 1.01 * RAY_STEP)).all() and _ends_at(
            excess, compositions / weights[moment, :, None]
        ):
            return _Undeclared(model, moment)
    return _Undeclared(model, None)


def _ends_at(excess: Excess, moments: Array) -> bool:
    """Whether f_ex is finite just short of each of these states, and is singular at them."""
    for t in PROBE_TEMPERATURES:
        near, nearer, beyond = excess.per_particle(moments, 1 + np.array([[-1e-3, -1e-9, 1e-9]]), t).T
        if (np.isfinite(nearer) & (~np.isfinite(beyond) | (nearer > 100 * np.abs(near)))).all():
            return True
    return False


def _check(model: Conventions) -> None:
    name = f"free_energy {type(model).__name__}"
    limit: object = model.jamming_limit
    if not (isinstance(limit, Real) and float(limit) > 0):
        raise InputError(f"{name}: jamming_limit = {limit!r} must be a volume fraction above 0.")
    for label in ("eta_name", "control_name"):
        if not isinstance(getattr(model, label), str | None):
            raise InputError(f"{name}: {label} must be a string, as a class attribute or a property.")
    if model.control_name is None and type(model).control is not Conventions.control:
        raise InputError(f'{name}: it has a control variable, so name it, as in control_name = "χ".')


def volumes_at(conventions: Conventions, sigma: Array) -> Array:
    """The weight of the volume fraction."""
    volumes = np.asarray(conventions.volume(sigma), dtype=float)
    if (
        volumes.shape not in ((), sigma.shape)
        or not (np.isfinite(volumes) & (volumes >= 0)).all()
        or not volumes.any()
    ):
        raise InputError(
            f"free_energy {type(conventions).__name__}: volume must give a finite, positive number for each size."
        )
    return np.broadcast_to(np.maximum(volumes, 1e-300), sigma.shape)
