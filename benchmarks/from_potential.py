"""`from-potential` against Polyframe's own simulations, and its cost against that of `bmcsl-vdw`.

The simulated values are recorded below. `--simulate` makes them afresh, which takes hours for the widest parent.
A diagram is the whole cloud curve and the spinodal, and its time includes probing the potential.
"""

import os
import sys
import time
from typing import NamedTuple

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from polyframe_colloids import Depletion, SquareWell

import polyframe as pf
from polyframe.free_energies import BmcslVdw, FromPotential
from polyframe.parents import Monodisperse, Schulz, TopHat
from polyframe.potentials import LJAmplitude, LJSize


class Fluid(NamedTuple):
    potential: pf.Potential
    parent: pf.Parent
    volume: float
    reduced: float  # the T/Tc of the shadow
    simulated: tuple[float, float, float | None]  # Tc, the critical η, and the liquid shadow's mean size


HAT, SCHULZ = TopHat(delta=0.12), Schulz(delta=0.12, cutoff=1.5)
FLUIDS = [
    Fluid(LJSize(), Monodisperse(), 3375, 0.91, (1.1869, 0.167, None)),
    Fluid(LJSize(), Schulz(z=5, cutoff=3.0), 11390, 0.91, (1.2815, 0.173, 1.192)),
    Fluid(LJAmplitude(), Schulz(z=50, cutoff=1.4, lower=0.5), 1000, 0.95, (1.334, 0.187, None)),
    Fluid(SquareWell(1.5), HAT, 343, 0.92, (1.2308, 0.163, 1.020)),
    Fluid(SquareWell(1.25), HAT, 343, 0.92, (0.7618, 0.208, 1.024)),
    Fluid(SquareWell(1.15), SCHULZ, 512, 0.95, (0.5783, 0.237, 1.022)),
    Fluid(SquareWell(1, gap=0.5), HAT, 343, 0.92, (1.2128, 0.165, 0.988)),
    Fluid(Depletion(0.4), Schulz(delta=0.1, cutoff=1.4), 512, 0.9, (2.136, 0.236, 1.041)),
]


def run(fluid, model, **tasks):
    sampler = pf.samplers.Multicanonical(volume=fluid.volume)
    parts = {"parent": fluid.parent, "potential": fluid.potential, "free_energy": model, "sampler": sampler}
    return pf.Study(**parts, tasks=tasks, seed=11).run(workers=1)


def figures(fluid, task):
    curve = run(fluid, FromPotential(), curve=task(reduced_temperatures=[fluid.reduced]))["curve"]
    return curve.critical.temperature, curve.critical.eta, curve.points[0].shadow.mean


def diagram_seconds(fluid, model):
    start = time.process_time()
    run(fluid, model, curve=pf.theory.CloudShadow(), spinodal=pf.theory.Spinodal())
    return time.process_time() - start


def main():
    diagram_seconds(FLUIDS[0]._replace(potential=SquareWell(2)), FromPotential())  # for the imports
    for fluid in FLUIDS:
        cost = diagram_seconds(fluid, FromPotential()) / diagram_seconds(fluid, BmcslVdw())
        simulated = figures(fluid, pf.simulation.CloudShadow) if "--simulate" in sys.argv else fluid.simulated
        t, eta, mean = figures(fluid, pf.theory.CloudShadow)
        print(
            f"{fluid.potential}, {fluid.parent}\n  Tc {t:.4f}, {t / simulated[0] - 1:+.1%}; η {eta:.3f} against "
            f"{simulated[1]:.3f}; shadow's mean {mean:.3f} against {simulated[2]}; {cost:.1f} times the cost",
            flush=True,
        )


if __name__ == "__main__":
    main()
