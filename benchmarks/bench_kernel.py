"""Trials per CPU second of the kernel, against an all-pairs loop, LAMMPS and HOOMD-blue.

docs/benchmarks.md has the method. Name sections to run only those: `python benchmarks/bench_kernel.py baseline volume`.
"""

import math
import os
import subprocess
import sys
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import attrs
import hoomd_hpmc
import numpy as np
from all_pairs import AllPairs
from fluids import LIQUID, ONE_SIZE, ONE_SIZE_LIQUID, SUPERCRITICAL, cpu_seconds, race
from lammps_gcmc import Lammps
from peak_memory import megabytes
from polyframe_colloids import HardSphere

import polyframe as pf
from polyframe.simulation.ensemble.microstates import Configuration
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.kernel.box import Box
from polyframe.simulation.kernel.plan import first_plan

VOLUME = 11390
CASES = {
    "z = 5, T = 1.5, V = 11390": (SUPERCRITICAL, VOLUME),
    "one size, T = 1.5, V = 3375": (ONE_SIZE, 3375),
    "z = 5, T = 1.5, V = 3375": (SUPERCRITICAL, 3375),
    "z = 5 liquid, V = 3375": (LIQUID, 3375),
    "one size, liquid, V = 343": (ONE_SIZE_LIQUID, 343),
    "one size, T = 1.5, V = 343": (ONE_SIZE, 343),
    "one size, T = 1.5, V = 125": (ONE_SIZE, 125),
}


def report(name, rates, note=""):
    """The median rate of the first runner, and the median and quartiles of its ratio to the second."""
    low, middle, high = np.percentile(rates[:, 0] / rates[:, 1], [25, 50, 75])
    first, second = np.median(rates, axis=0)
    print(
        f"  {name:30}{first:12,.0f} against {second:10,.0f}: {middle:.2f}× ({low:.2f} to {high:.2f}) {note}"
    )


def baseline(cases=CASES):
    """Against the all-pairs loop."""
    for name, (fluid, volume) in cases.items():
        start = fluid.settled(volume, sweeps=1000)
        box = fluid.box(volume, fluid.plain, start)
        loop = AllPairs(fluid.grid, volume, 1 / fluid.temperature, fluid.ln_activity, fluid.plain, start)
        report(name, race(box, loop), f"N = {box.count} and {loop.count}")


def avx2():
    """Against the all-pairs loop and HOOMD-blue, with numba compiling for AVX2."""
    from llvmlite.binding import get_host_cpu_features

    if not get_host_cpu_features().get("avx2"):
        print("  This CPU has no AVX2.")
        return
    environment = {**os.environ, "NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"}
    print(in_new_process("baseline(); hoomd()", environment), end="")


def lammps():
    """Against LAMMPS."""
    for name, (fluid, volume) in list(CASES.items())[:2]:
        start = fluid.settled(volume, sweeps=1000)
        box, peer, rates, counts = fluid.box(volume, fluid.plain, start), Lammps(fluid, volume, start), [], []
        for _ in range(15):
            own = 500_000 / cpu_seconds(box.run, 500_000)
            rates.append((own, 4 * peer.trials_per_step / cpu_seconds(peer.run_steps, 4)))
            counts.append((box.count, peer.count))
        report(name, np.array(rates), "mean N = {:.0f} and {:.0f}".format(*np.mean(counts, axis=0)))


def hard_spheres(count, eta=0.35):
    """A box that only displaces spheres of 20 sizes from 0.8 to 1.2, melted from a lattice, and its side."""
    sizes, slots, cells = np.linspace(0.8, 1.2, 20), np.arange(count) % 20, math.ceil((count / 4) ** (1 / 3))
    grid = SizeGrid(lower=sizes, upper=sizes, share=np.full(20, 0.05), bin=np.arange(20))
    sites = np.indices([2 * cells] * 3).reshape(3, -1).T
    sites = np.random.default_rng(1).permutation(sites[sites.sum(axis=1) % 2 == 0])[:count]
    volume, moves = math.pi / 6 * np.sum(sizes[slots] ** 3) / eta, pf.Moves(displace=1)
    box = Box(
        HardSphere(), grid, volume, beta=1.0, ln_activity=np.zeros(20), load=np.zeros(20, int),
        plan=first_plan(grid, moves), seed=np.random.SeedSequence(1),
        configuration=Configuration(positions=sites / (2 * cells), sizes=sizes[slots], slots=slots),
    )  # fmt: skip
    for _ in range(2):
        box.tune(1_000_000, moves)
    return box, volume ** (1 / 3)


def hoomd():
    """Displacements of hard spheres, against HOOMD-blue's HPMC."""
    if not hoomd_hpmc.installed():
        print("  Skipped, as HOOMD-blue was not found. benchmarks/hoomd_hpmc.py says how to install it.")
        return
    for count in 400, 5700:
        box, side = hard_spheres(count)
        before = np.array(box.acceptance["displace"])
        box.run(200_000)
        acceptance = np.divide(*(box.acceptance["displace"] - before))
        peer, rows = hoomd_hpmc.Hoomd(box.configuration(), side, acceptance), []
        for _ in range(15):
            rows.append((500_000 / cpu_seconds(box.run, 500_000), *peer.run(70_000)))
        peer.close()
        rows = np.array(rows)
        report(f"N = {count}", rows[:, :2], f"acceptance {acceptance:.2f} and {rows[:, 2].mean():.2f}")


@attrs.frozen
class PluginLJ(pf.Potential):
    range: float = 2.5

    def cutoff(self, a, b):
        return self.range * (a + b) / 2

    def energy(self, r2, a, b):
        x6 = (((a + b) / 2) ** 2 / r2) ** 3
        return 4 * (x6 * x6 - x6)


def plugin():
    """A plugin's Lennard-Jones potential against the built-in one."""
    start = SUPERCRITICAL.settled(VOLUME)
    boxes = (
        SUPERCRITICAL.box(VOLUME, SUPERCRITICAL.plain, start, potential) for potential in (PluginLJ(), None)
    )
    report("V = 11390", race(*boxes))


def volume():
    """Ten times the volume against V = 11390."""
    boxes = [
        SUPERCRITICAL.box(v, SUPERCRITICAL.plain, SUPERCRITICAL.settled(v)) for v in (10 * VOLUME, VOLUME)
    ]
    report("V = 113900", race(*boxes, turn=0.1, rounds=25))


def memory():
    """Peak memory of a whole process, and its CPU time up to the first trials with a warm cache."""
    SUPERCRITICAL.box(VOLUME, None)
    for size in VOLUME, 52734, 10 * VOLUME, 100 * VOLUME:
        print(in_new_process(f"grow({size})"), end="")


def grow(size):
    box = SUPERCRITICAL.box(size, None)
    box.run(1000)
    started = sum(os.times()[:2])
    box.run(5_000_000)
    early = megabytes()
    box.run(15_000_000)
    print(
        f"  V = {size}, N = {box.count}: started in {started:.2f} s; "
        f"{early:.0f} MB after 5 million trials, {megabytes():.0f} MB after 20 million"
    )


def in_new_process(statement, environment=None):
    command = [sys.executable, "-c", f"from bench_kernel import *; {statement}"]
    folder = Path(__file__).parent
    return subprocess.run(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


if __name__ == "__main__":
    for section in memory, baseline, avx2, lammps, hoomd, plugin, volume:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            print(section.__doc__, flush=True)
            section()
