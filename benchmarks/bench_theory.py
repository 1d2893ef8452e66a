"""The moment method against pseudo-components, on a Schulz parent with z = 5 cut at 3.

Polyframe solves `bmcsl-vdw`. feos solves PC-SAFT for spheres of one well depth, on 30 pseudo-components at the
parent's Gauss–Legendre nodes. The models differ, so this compares the cost of a question, not its answer.
feos starts its critical point 5% from the answer, and each cloud point from the one before. Polyframe has no
first guess, and its model is traced each time but compiled only once.
Times are the least CPU time of several interleaved rounds, on one thread.
"""

import os
import sys
import time

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import feos
import numpy as np
import si_units as si

from polyframe.free_energies import BmcslVdw
from polyframe.parents import Schulz
from polyframe.theory.cloud.curve import CloudCurve
from polyframe.theory.cloud.onsets import Boundary, tested
from polyframe.theory.cloud.points import at_temperatures
from polyframe.theory.criticality.critical import critical_point, main_critical_point
from polyframe.theory.criticality.spinodal_curve import spinodal_curve
from polyframe.theory.fluid import Fluid
from polyframe.theory.reliability import require_resolved
from polyframe.theory.tabulation import Table

PARENT, MODEL = Schulz(z=5, cutoff=3.0), BmcslVdw()
COMPONENTS, ROUNDS = 30, 3
REDUCED = np.linspace(0.98, 0.75, 24)


def pseudo_components():
    nodes, weights = np.polynomial.legendre.leggauss(COMPONENTS)
    sizes = 1.5 * (nodes + 1)
    shares = weights * PARENT.density(sizes)
    records = [
        feos.PureRecord(feos.Identifier(name=str(size)), 1.0, m=1.0, sigma=3.7 * size, epsilon_k=150.0)
        for size in sizes
    ]
    return feos.EquationOfState.pcsaft(feos.Parameters.from_records(records)), shares / shares.sum()


def feos_curve(eos, shares, critical_temperature):
    """Bubble points only, which cost feos less than dew points. The first has no guess, and is not timed."""
    first, *temperatures = (reduced * critical_temperature for reduced in REDUCED[::-1])
    point = feos.PhaseEquilibrium.bubble_point(eos, first, shares)
    start = time.process_time()
    for temperature in temperatures:
        guess = point.vapor.pressure(), point.vapor.molefracs
        point = feos.PhaseEquilibrium.bubble_point(eos, temperature, shares, *guess)
    assert point.liquid.density / point.vapor.density > 1.01, "feos slid onto the trivial solution"
    return (time.process_time() - start) / len(temperatures)


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def cloud_points(fluid, temperatures):
    """Traced out of the critical point, checked on a finer quadrature and tabulated, but not tested."""
    curve, table = CloudCurve(fluid, main_critical_point(fluid), temperatures), Table(fluid)
    pairs = [pair for t in temperatures for pair in curve.crossings(t)]
    gaps = np.array([pair.cloud.excess.model_mu - pair.shadow.excess.model_mu for pair in pairs])
    require_resolved(fluid, lambda each: gaps.dot(each.weights))
    assert len([table.cloud_point(pair, pair.t, None) for pair in pairs]) == 2 * len(temperatures)
    return pairs


def whole_diagram():
    fluid = Fluid(PARENT, MODEL)
    return critical_point(fluid), spinodal_curve(fluid), at_temperatures(fluid, None)


def main():
    np.seterr(all="ignore")
    feos.set_num_threads(1)
    eos, shares = pseudo_components()
    feos_tc = feos.State.critical_point(eos, shares, 200 * si.KELVIN).temperature
    fluid = Fluid(PARENT, MODEL)
    critical = critical_point(fluid)
    temperatures = (REDUCED * critical.temperature).tolist()

    def per_point(test):
        def work():
            pairs = cloud_points(fluid, temperatures)
            return test and tested([Boundary(pair, 0.0, opens=True) for pair in pairs])

        return cpu_seconds(work) / (2 * len(REDUCED))

    timers = {
        "feos critical": lambda: cpu_seconds(lambda: feos.State.critical_point(eos, shares, 1.05 * feos_tc)),
        "critical": lambda: cpu_seconds(lambda: main_critical_point(Fluid(PARENT, MODEL))),
        "tested critical": lambda: cpu_seconds(lambda: critical_point(Fluid(PARENT, MODEL))),
        "feos point": lambda: feos_curve(eos, shares, feos_tc),
        "point": lambda: per_point(test=False),
        "tested point": lambda: per_point(test=True),
        "diagram": lambda: cpu_seconds(whole_diagram),
    }
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS)]
    ms = {name: 1e3 * min(each[name] for each in rounds) for name in timers}
    print(f"{'CPU milliseconds':44}{'Polyframe':>10}{'feos ' + feos.__version__:>13}{'ratio':>8}")
    for label, name in (
        ("critical point", "critical"),
        ("cloud point, tracing and tables included", "point"),
    ):
        print(f"{label:44}{ms[name]:10.2f}{ms['feos ' + name]:13.1f}{ms['feos ' + name] / ms[name]:8.0f}")
        print(f"{'  its stability test':44}{ms['tested ' + name] - ms[name]:10.2f}")
    print(f"{'whole diagram, stability included':44}{ms['diagram']:10.0f}")
    print("numba was loaded" if "numba" in sys.modules else "numba was not loaded")


if __name__ == "__main__":
    main()
