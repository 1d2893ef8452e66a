"""Whole answers for sticky, cold and dense fluids, with every default. It takes a CPU hour or more.

Each section prints the rows of a Markdown table. Name a section, and perhaps the numbers of some of its
rows, to run only those: `python benchmarks/bench_whole_fluids.py sweep 0 1 2`.
"""

import math
import os
import sys
import time

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from polyframe_colloids import Depletion, HardSphere, SquareWell, Yukawa

import polyframe as pf
from polyframe.parents import Gaussian, LogNormal, Monodisperse, Schulz, TopHat
from polyframe.potentials import LJAmplitude, LJSize
from polyframe.simulation import CloudShadow, CriticalPoint, State

COLLOIDS = Schulz(delta=0.12, cutoff=1.5)
NAMED = {
    "well of 1.15": (CloudShadow(reduced_temperatures=[0.95]), COLLOIDS, SquareWell(1.15), 512),
    "well of gap 0.09": (CloudShadow(reduced_temperatures=[0.95]), COLLOIDS, SquareWell(1, 0.09), 512),
    "depletion": (
        CloudShadow(reduced_temperatures=[0.9]),
        Schulz(delta=0.1, cutoff=1.4),
        Depletion(0.4),
        512,
    ),
    "cold liquid": (CloudShadow(temperatures=[0.7]), Monodisperse(), LJSize(range=3, tail=True), 512),
    "dense spheres": (State(temperature=1, density=0.92), TopHat(delta=0.2), HardSphere(), 512),
    "amplitude": (CloudShadow(temperatures=[1.3]), Schulz(z=50, cutoff=1.6, lower=0.5), LJAmplitude(), 1000),
}
WIDTHS = (1.5, 1.25, 1.15, 1.1, 1.05)
SEEDS, RANDOM_FLUIDS = (1, 2, 3), 32


def study(task, parent, potential, volume, seed=1):
    sampler = pf.samplers.Multicanonical(volume=volume)
    return pf.Study(parent=parent, potential=potential, sampler=sampler, tasks={"it": task}, seed=seed)


def timed(*case):
    """The result or None, its CPU seconds, and what went wrong."""
    start = time.process_time()
    try:
        result = study(*case).run(workers=1)["it"]
    except pf.PolyframeError as error:
        return None, time.process_time() - start, str(error)
    return result, time.process_time() - start, "; ".join(result.failures)


def quoted(record, name):
    return f"{getattr(record, name):.5g} ± {getattr(record, name + '_err') or 0:.2g}"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def summary(result):
    if result is None:
        return ""
    if not hasattr(result, "points"):
        return f"βP {quoted(result, 'beta_p')}"
    return "; ".join(
        f"{p.branch} at T {p.temperature:.5g}: n {quoted(p.cloud, 'n')}, η {quoted(p.cloud, 'eta')}, "
        f"βP {quoted(p, 'beta_p')}, shadow's η {quoted(p.shadow, 'eta')} and mean {quoted(p.shadow, 'mean')}"
        for p in result.points
    )


def named(rows):
    for k in rows or range(len(NAMED)):
        name, case = list(NAMED.items())[k]
        for seed in SEEDS:
            result, seconds, failure = timed(*case, seed)
            critical = getattr(result, "critical", None)
            place = f"Tc {quoted(critical, 'temperature')}, η {quoted(critical, 'eta')}" if critical else ""
            row(name, seed, f"{seconds:.0f}", place, summary(result), failure)


def wells(rows):
    """Critical points of square wells of one size, with B₂ over that of the cores."""
    for k in rows or range(len(WIDTHS)):
        width = WIDTHS[k]
        found, seconds, failure = timed(CriticalPoint(), Monodisperse(), SquareWell(width), 512)
        if found is None:
            row(width, f"{seconds:.0f}", failure)
            continue
        virial = 1 - (width**3 - 1) * math.expm1(1 / found.temperature)
        row(width, f"{seconds:.0f}", quoted(found, "temperature"), quoted(found, "eta"), f"{virial:.3f}")


def random_fluid(k):
    """A pair of cloud points, in a box of side 8 mean diameters by volume, or as much more as the range needs."""
    random = np.random.default_rng([2004, k])

    def drawn(low, high):
        return round(float(low * (high / low) ** random.random()), 2)

    potential = [
        lambda: SquareWell(1 + drawn(0.1, 0.6)) if k % 8 else SquareWell(1, drawn(0.1, 0.6)),
        lambda: Depletion(drawn(0.3, 1.0)),
        lambda: Yukawa(kappa=(kappa := drawn(1.8, 7)), range=round(min(1 + 5 / kappa, 2.5), 1)),
        lambda: LJSize(truncation=str(random.choice(["cut", "shifted"]))),
    ][k % 4]()
    delta, shape = round(random.uniform(0, 0.3), 2), [TopHat, Schulz, Gaussian, LogNormal][random.integers(4)]
    parent = TopHat(delta=delta) if shape is TopHat else shape(delta=delta, cutoff=round(1 + 3 * delta, 2))
    largest = parent.support[1]
    volume = max(512 * (1 + 3 * delta**2), (2.01 * potential.cutoff(largest, largest)) ** 3)
    reduced = round(random.uniform(0.7 if k % 4 == 3 else 0.9, 0.95), 2)
    return CloudShadow(reduced_temperatures=[reduced]), parent, potential, round(volume)


def sweep(rows):
    for k in rows or range(RANDOM_FLUIDS):
        task, parent, potential, volume = case = random_fluid(k)
        result, seconds, failure = timed(*case)
        critical = quoted(result.critical, "temperature") if result else ""
        row(k, potential, parent, volume, task.reduced_temperatures[0], critical, f"{seconds:.0f}", failure)


if __name__ == "__main__":
    for name in sys.argv[1:2] or ("named", "wells", "sweep"):
        globals()[name]([int(k) for k in sys.argv[2:]])
