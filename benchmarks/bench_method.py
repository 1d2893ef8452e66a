"""What a whole answer costs: start-up, a second worker, memory, and time beside a release. Needs an idle machine."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np
from peak_memory import megabytes

import polyframe as pf

FLUID = {
    "parent": pf.parents.Schulz(z=5, cutoff=3.0),
    "potential": pf.potentials.LJSize(),
    "sampler": pf.samplers.Multicanonical(volume=3375),
}

# A whole `polyframe run`, which leaves as soon as a box has made its first trials.
FIRST_TRIALS = """
import os, sys, tempfile
from polyframe.cli import main
from polyframe.simulation.kernel.box import Box
run = Box.run
Box.run = lambda box, trials: (run(box, trials), os._exit(0))
os.chdir(sys.argv[1])
open("s.toml", "w").write('''
parent = {kind = "schulz", z = 5, cutoff = 3.0}
potential.kind = "lj-size"
sampler = {kind = "multicanonical", volume = 3375}
tasks.state = {kind = "simulation.state", temperature = 1.5, density = 0.21}
''')
sys.argv = ["polyframe", "run", "s.toml", "--out", tempfile.mkdtemp(dir=".")]
main()
"""


def wall_seconds(*arguments):
    """The median of five new processes, after one that warms the caches."""
    times = []
    for _ in range(6):
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def start():
    """Seconds from a new process."""
    print(f"  polyframe --help: {wall_seconds('-m', 'polyframe', '--help'):.2f}")
    with tempfile.TemporaryDirectory() as folder:
        print(f"  to the first trials of a study: {wall_seconds('-c', FIRST_TRIALS, folder):.2f}")


def on_one_worker_and_two(task):
    study, walls = pf.Study(**FLUID, tasks={"it": task}, seed=1), []
    for workers in (1, 2):
        wall, cpu = time.perf_counter(), time.process_time()
        result = study.run(workers=workers)["it"]
        walls.append(time.perf_counter() - wall)
        print(f"  on {workers}: {time.process_time() - cpu:.0f} CPU s, {walls[-1]:.1f} s")
    print(f"  two workers are {walls[0] / walls[1]:.2f}× as fast")
    return result


def clouds():
    """Both cloud points of z = 5 at T = 1.166 in V = 3375, from a cold start."""
    for point in on_one_worker_and_two(pf.simulation.CloudShadow(temperatures=[1.166])).points:
        print(
            f"  mean size of the {point.branch}'s shadow: {point.shadow.mean:.4f} ± {point.shadow.mean_err:.4f}"
        )


def state():
    """One long run of the same fluid, at T = 1.5 and n = 0.21."""
    on_one_worker_and_two(pf.simulation.State(temperature=1.5, density=0.21, trials=3e8))


FLUIDS = {
    "z = 5": (pf.parents.Schulz(z=5, cutoff=3.0), 3375, 1.281),
    "δ = 0.2": (pf.parents.Schulz(delta=0.2, cutoff=1.8), 1000, 1.213),
}
REDUCED = {"pair": [0.91], "curve": [0.97, 0.955, 0.94, 0.925, 0.91], "critical": None}
SEEDS = range(1, 7)


def one_cost(fluid, question, seed):
    """Prints the CPU time, the mean square of the errors that `precision` governs, and the longest chain."""
    parent, volume, critical = FLUIDS[fluid]
    reduced = REDUCED[question]
    task = pf.simulation.CriticalPoint()
    if reduced:
        task = pf.simulation.CloudShadow(temperatures=[round(t * critical, 3) for t in reduced])
    sampler = pf.samplers.Multicanonical(volume=volume)
    study = pf.Study(
        parent=parent, potential=pf.potentials.LJSize(), sampler=sampler, tasks={"it": task}, seed=int(seed)
    )
    results = study.run(workers=1)
    found = results["it"]
    assert not getattr(found, "failures", ()), found.failures
    errors = (
        [max(found.temperature_err / found.temperature, found.n_err / found.n / 10)]
        if not reduced
        else [
            max(
                max(p.mean_err, p.delta_err, p.n_err / p.n / 5, p.eta_err / p.eta / 5)
                for p in (point.cloud, point.shadow)
            )
            for point in found.points
        ]
    )
    span = results._origins["it"].span_seconds if hasattr(results, "_origins") else "nan"
    print(found.cpu_seconds, statistics.mean(error**2 for error in errors), span)


def cost():
    """CPU time × error², beside that of the release whose Python the variable POLYFRAME_BASELINE names."""
    pythons = [sys.executable, *filter(None, [os.environ.get("POLYFRAME_BASELINE")])]
    for fluid, question in itertools.product(FLUIDS, REDUCED):
        runs = [
            [
                subprocess.check_output([python, __file__, "one_cost", fluid, question, str(seed)]).split()
                for python in pythons
            ]
            for seed in SEEDS
        ]
        cpu, square, span = np.array(runs, dtype=float).T
        width = np.median(cpu[0] / span[0])
        speed_ups = ", ".join(f"{1 / (1 / n + (1 - 1 / n) / width):.1f} on {n}" for n in (8, 64))
        print(
            f"  {fluid}, {question}: {np.median(cpu[0]):.0f} CPU s; "
            f"{width:.1f}× its longest chain, so at least {speed_ups}"
        )
        if len(pythons) > 1:
            ours, theirs = np.log(cpu * square)
            gain = np.exp(np.mean(theirs - ours))
            error = gain * np.std(theirs - ours, ddof=1) / np.sqrt(len(runs))
            print(
                f"    the baseline: {np.median(cpu[1]):.0f} CPU s, and {gain:.2f} ± {error:.2f} times the cost"
            )
            print("    by seed:", ", ".join(f"{ratio:.2f}" for ratio in np.exp(theirs - ours)))


def memory():
    """The critical point of z = 5 in the paper's largest box, V = 52734, to a precision of 0.003."""
    fluid = FLUID | {"sampler": pf.samplers.Multicanonical(volume=52734)}
    task = pf.simulation.CriticalPoint(precision=0.003)
    found = pf.Study(**fluid, tasks={"it": task}, seed=1).run(workers=1)["it"]
    print(
        f"  Tc = {found.temperature:.4f} ± {found.temperature_err:.4f} in {found.cpu_seconds:.0f} CPU s, "
        f"with at most {megabytes():.0f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["one_cost"]:
        one_cost(*sys.argv[2:])
        sys.exit()
    for name in sys.argv[1:] or ("start", "clouds", "state", "memory", "cost"):
        print(globals()[name].__doc__)
        globals()[name]()
