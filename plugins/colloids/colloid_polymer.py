"""The phase diagram of polydisperse colloids with polymer, in the plane in which samples are mixed."""

import matplotlib.pyplot as plt
from polyframe_colloids import FreeVolume

import polyframe as pf

model = FreeVolume(q=0.8)
parent = pf.parents.Schulz(delta=0.15, cutoff=1.8)
curve = pf.Study(parent=parent, free_energy=model, tasks={"curve": pf.theory.CloudShadow()}).run()["curve"]

points = sorted(curve.points, key=lambda point: point.cloud.eta)
figure, (reservoir, sample) = plt.subplots(1, 2, figsize=(9, 4), sharex=True, layout="constrained")
for name, style in [("cloud", "-"), ("shadow", "--")]:
    phases = [(getattr(point, name), point.temperature) for point in points]
    etas = [phase.eta for phase, _ in phases]
    reservoir.plot(etas, [1 / t for _, t in phases], style, label=name)
    sample.plot(etas, [model.polymer_fraction(phase, t) for phase, t in phases], style)
reservoir.plot(curve.critical.eta, 1 / curve.critical.temperature, "ko", label="critical point")
reservoir.set(xlabel="colloid fraction", ylabel="polymer fraction in the reservoir")
sample.set(xlabel="colloid fraction", ylabel="polymer fraction in the phase")
reservoir.legend()
figure.savefig("colloid_polymer.png")
