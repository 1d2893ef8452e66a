"""From a molar-mass distribution to its cloud curve, and to the fractions that cooling gives.

Run it as `python fractionation.py [FIGURE]`. The sample and its solvent are made up.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from polyframe_polymers import FloryHuggins, MolarMasses

import polyframe as pf

SEGMENT = 100.0  # g/mol of polymer in the volume of one solvent molecule
COOLED_TO, SAMPLE = 285.0, 0.02  # K, and the polymer's volume fraction

# A chromatogram over four decades, with a shoulder of long chains. For your own: np.loadtxt(file, unpack=True).
masses = np.geomspace(1e3, 1e7, 41)
amounts = np.exp(-(np.log(masses / 1e5) ** 2) / 2) + 0.1 * np.exp(-2 * np.log(masses / 1e6) ** 2)

parent = MolarMasses(masses=masses, amounts=amounts)
model = FloryHuggins(length=parent.mn / SEGMENT, a=0.2, b=92.1)  # χ = 1/2 at 307 K


def averages(phase):
    """Mn and Mw, in kg/mol."""
    mn = phase.mean * parent.mn / 1e3
    return mn, mn * (1 + phase.delta**2)


def main(figure="fractionation.png"):
    tasks = {
        "cloud": pf.theory.CloudShadow(etas=np.geomspace(1e-3, 0.2, 16)),
        "split": pf.theory.PhaseSplit(temperature=COOLED_TO, etas=[SAMPLE]),
    }
    results = pf.Study(parent=parent, free_energy=model, tasks=tasks).run(workers=1)
    cloud, (split,) = results["cloud"], results["split"].states
    critical, whole = cloud.critical, cloud.points[0].cloud
    print(f"critical point: {critical.temperature:.1f} K, φ = {critical.eta:.4f}, χ = {critical.control:.4f}")
    print("sample: Mn = {:.0f}, Mw = {:.0f} kg/mol".format(*averages(whole)))

    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    temperatures = [point.temperature for point in cloud.points]
    left.plot([point.cloud.eta for point in cloud.points], temperatures, label="cloud")
    left.plot([point.shadow.eta for point in cloud.points], temperatures, "--", label="shadow")
    left.plot(critical.eta, critical.temperature, "ko", label="critical point")
    left.set(xlabel="polymer fraction φ", ylabel="temperature (K)")
    sigma = whole.distribution.sigma
    right.plot(
        sigma * parent.mn, np.log(10) * sigma**2 * whole.distribution.value / whole.mean, "k:", label="sample"
    )
    for name, phase in zip(("dilute phase", "concentrated phase"), split.phases, strict=True):
        share = phase.fraction * phase.eta / SAMPLE
        mn, mw = averages(phase)
        print(f"{name}: φ = {phase.eta:.4f}, {share:.0%} of the polymer, Mn = {mn:.0f}, Mw = {mw:.0f} kg/mol")
        per_decade = np.log(10) * sigma**2 * phase.distribution.value / phase.mean
        right.plot(sigma * parent.mn, share * per_decade, label=name)
    right.set(xscale="log", xlabel="molar mass (g/mol)", ylabel="dw/dlog M", title=f"at {COOLED_TO:g} K")
    left.legend()
    right.legend()
    plt.savefig(figure)
    return results


if __name__ == "__main__":
    main(*sys.argv[1:])
