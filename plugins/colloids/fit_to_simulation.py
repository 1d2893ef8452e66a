"""Fits a theory to a short simulation, and predicts the cloud points of a temperature that was left out."""

from polyframe_colloids import SquareWell

import polyframe as pf

fluid = {
    "parent": pf.parents.TopHat(delta=0.12),
    "potential": SquareWell(width=1.5),
    "free_energy": pf.free_energies.FromPotential(),
    "sampler": pf.samplers.Multicanonical(volume=216),
    "seed": 1,
}
simulation = pf.simulation.CloudShadow(temperatures=[1.12, 1.06], precision=0.03)
left_out = pf.simulation.CloudShadow(temperatures=[1.09], precision=0.03)

unseen = pf.Study(**fluid, tasks={"left_out": left_out}).run()["left_out"].points
fit = pf.theory.Fit(
    of="simulation", vary=["potential.width", "energy_scale"], predict=[point.cloud.eta for point in unseen]
)
result = pf.Study(**fluid, tasks={"simulation": simulation, "fit": fit}).run()["fit"]

print(result.parameters, result.parameters_err, *result.warnings, sep="\n")
for point, predicted in zip(unseen, result.predictions, strict=True):
    print(
        f"η = {point.cloud.eta:.4f} ± {point.cloud.eta_err:.4f} clouds at T = {point.temperature}; "
        f"predicted {predicted.temperature:.3f} ± {predicted.temperature_err:.3f}"
    )
