"""Rare sizes, empty boxes, wrong units and series that never settle: each is measured or refused."""

import math
import re
from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from polyframe_colloids import HardSphere, SquareWell
from scipy import integrate, signal, special, stats
from simulation.fluids import NARROW, NIST, simulate, z_between, z_score

import polyframe as pf
from polyframe.parents import Mixture, Monodisperse
from polyframe.potentials import LJAmplitude
from polyframe.simulation import CloudShadow, CriticalPoint, State, diagnostics, reweight
from polyframe.simulation.dilution_line import allocation, iteration
from polyframe.simulation.dilution_line.campaign import Campaign
from polyframe.simulation.ensemble.chemical_potential import Fields, make_basis
from polyframe.simulation.ensemble.microstates import Bias, Samples
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.multicanonical import schedule
from polyframe.simulation.multicanonical.chains import examined
from polyframe.simulation.multicanonical.jobs import Job, Leg
from polyframe.simulation.multicanonical.windows import Chain, Walker, Window
from polyframe.simulation.reweighting.samples import Pool
from polyframe.simulation.tasks import critical


@attrs.frozen
class NarrowPeak(pf.Parent):
    support = (1.18, 1.2)

    def density(self, sigma):
        return np.ones_like(sigma)


@attrs.frozen
class OnABaseline(pf.Parent):
    """A peak of width 0.05, as an instrument shows it."""

    smallest: float
    largest: float
    baseline: float

    @property
    def support(self):
        return self.smallest, self.largest

    def density(self, sigma):
        return stats.norm.pdf(sigma, 1, 0.05) + self.baseline


def with_trace(trace, share):
    return Mixture(parts=[Monodisperse(), trace], weights=[1, share])


@pytest.mark.parametrize(
    ("trace", "share"),
    [
        (Monodisperse(size=1.2), 1e-4),
        (Monodisperse(size=1.2), 1e-8),
        (NarrowPeak(), 1e-4),
    ],
)
def test_a_species_too_rare_for_the_box_has_widoms_chemical_potential(trace, share):
    state = simulate(
        State(temperature=1.5, density=0.2, precision=0.003), parent=with_trace(trace, share), volume=216
    )
    excess, nearest = state.beta_mu_ex, np.abs(state.beta_mu_ex.sigma - 1.19).argmin()
    # Widom insertion gives -0.915(5) at size 1.2, and the solvent has -0.70.
    expected = np.interp(excess.sigma[nearest], [1, 1.2], [-0.70, -0.915])
    print(excess.value[nearest], excess.value_err[nearest])
    assert excess.value_err[nearest] < 0.2
    assert abs(excess.value[nearest] - expected) < 4 * math.hypot(excess.value_err[nearest], 0.005)


def test_a_shadow_gathers_a_sticky_trace():
    """Widom insertion in the pure phases enriches the liquid to a mean of about 1.013, at a share of 1e-4."""
    task, parent = CloudShadow(temperatures=[1.0], precision=0.02), with_trace(Monodisperse(size=1.4), 1e-5)
    gas, _ = simulate(task, parent=parent, potential=LJAmplitude(), volume=344).points
    assert z_score(gas.shadow, "mean", 1.0013, 0.0001) < 4
    assert gas.shadow.mean_err < 0.0005


@pytest.mark.parametrize(("density", "volume"), [(1e-6, 216), (1e-4, 216), (1e-7, 1e6)])
def test_a_nearly_empty_box_is_a_dilute_gas(density, volume):
    def energy(r):
        u = 4 * (r**-12 - r**-6)
        return 2 * np.pi * r * r * u * np.exp(-u / 1.5)

    state = simulate(State(temperature=1.5, density=density, trials=1e6), volume=volume)
    assert state.beta_p == pytest.approx(density, rel=1e-3)
    assert state.mean == pytest.approx(1)
    assert abs(state.beta_mu_ex.value[0]) < 4 * state.beta_mu_ex.value_err[0] < 0.4
    assert z_score(state, "energy", density * integrate.quad(energy, 0.5, 2.5)[0]) < 4


def test_a_size_that_was_never_seen_has_no_small_error():
    sizes = simulate(
        State(temperature=2, density=0.01, trials=3e5), parent=pf.parents.Schulz(z=50, cutoff=2), volume=1000
    ).distribution
    assert (sizes.value == 0).any()
    expected = pf.parents.Schulz(z=50, cutoff=2).density(sizes.sigma)
    expected /= expected.sum() * np.diff(sizes.sigma).mean()
    assert (expected / sizes.value_err)[sizes.value == 0].max() < 8


@pytest.mark.parametrize("count", [3, 10, 100])
def test_a_far_tail_does_not_flood_a_dilute_box(count):
    task = State(temperature=2, density=count / 3375, precision=0.01)
    parent = pf.parents.LogNormal(delta=0.2, cutoff=3)
    states = [simulate(task, parent=parent, volume=3375, seed=seed) for seed in range(6)]
    assert max(state.trials for state in states) < 5e6
    mayer = integrate.quad(lambda r: np.expm1(-2 * (r**-12 - r**-6)) * r**2, 1e-3, 2.5)[0]
    second = -2 * np.pi * mayer * (1.04**3 + 3 * 1.04) / 4
    for state in states:
        assert z_score(state, "beta_p", state.n + second * state.n**2, 3 * state.n**3) < 4


def test_a_shoulder_of_fines_has_the_chemical_potential_of_bmcsl():
    parent = OnABaseline(0.1, 1.2, 1e-4)
    state = simulate(
        State(temperature=1, eta=0.3, precision=0.01), parent=parent, potential=HardSphere(), volume=216
    )
    sizes = np.linspace(*parent.support, 2001)
    moments = state.n * np.average(sizes[:, None] ** np.arange(4), axis=0, weights=parent.density(sizes))

    def free_energy(moments):
        x0, x1, x2, x3 = np.pi / 6 * moments.T
        return (
            6
            / np.pi
            * ((x2**3 / x3**2 - x0) * np.log1p(-x3) + 3 * x1 * x2 / (1 - x3) + x2**3 / x3 / (1 - x3) ** 2)
        )

    excess = state.beta_mu_ex
    expected = (
        free_energy(moments + 1e-7 * excess.sigma[:, None] ** np.arange(4)) - free_energy(moments)
    ) / 1e-7
    fines = excess.sigma < 0.75
    assert excess.sigma[0] < 0.3
    assert excess.value_err[fines].max() < 0.45
    assert np.abs((excess.value - expected) / excess.value_err)[fines].max() < 4


@pytest.mark.validate
@pytest.mark.parametrize("baseline", [1e-3, 1e-4, 1e-6])
def test_a_shoulder_of_fines_neither_floods_the_box_nor_moves_the_shadows(baseline):
    """The fines are a share of 0.7 × baseline and 0.5 below the mean, so they move it by under half of the baseline."""
    task = CloudShadow(temperatures=[1.1], precision=0.005)
    clean = simulate(task, parent=OnABaseline(0.75, 1.2, 0), volume=422).points
    for seed in range(1, 5):
        result = simulate(task, parent=OnABaseline(0.1, 1.2, baseline), volume=422, seed=seed)
        assert not result.failures
        for point, plain in zip(result.points, clean, strict=True):
            error = math.hypot(plain.shadow.mean_err, baseline / 2)
            assert z_score(point.shadow, "mean", plain.shadow.mean, error) < 4


def test_a_failure_names_a_shoulder_of_large_sizes_and_the_cutoff_that_removes_it():
    def told(parent, failure=diagnostics.SLID):
        parts = SimpleNamespace(
            parent=parent, potential=HardSphere(), sampler=pf.samplers.Multicanonical(volume=512)
        )
        return diagnostics.with_shoulder(System.of(parts), failure)

    cutoff = float(re.search(r"above ([\d.]+)\. Lower parent.cutoff", told(OnABaseline(0.8, 1.5, 1e-4)))[1])
    assert 1.15 < cutoff < 1.25
    assert told(OnABaseline(0.8, cutoff, 1e-4)) == diagnostics.SLID
    assert told(pf.parents.LogNormal(delta=0.3, cutoff=4)) == diagnostics.SLID
    assert told(OnABaseline(0.8, 1.5, 1e-4), diagnostics.TOO_CLOSE) == diagnostics.TOO_CLOSE


def test_a_sticky_gas_has_its_virial_pressure_by_either_route(monkeypatch):
    width, temperature, density = 1.1, 0.55, 0.03
    task = State(temperature=temperature, density=density, precision=0.0005)
    second = 2 * np.pi / 3 * (1 - (width**3 - 1) * np.expm1(1 / temperature))
    states = []
    for cost in (0, np.inf):
        monkeypatch.setattr(allocation, "EMPTYING_COST", cost)
        states.append(simulate(task, potential=SquareWell(width=width), volume=1000))
        assert z_score(states[-1], "beta_p", density + second * density**2, 3 * density**3) < 4
    emptied, squeezed = ({window.role for window in state.samples.start.windows} for state in states)
    assert emptied - squeezed == {"valley"}
    assert z_between(*states, "beta_p") < 4


def test_precision_governs_the_pressure_of_hard_spheres():
    state = simulate(State(temperature=1, eta=0.25, precision=0.004), potential=HardSphere(), volume=216)
    carnahan_starling = (1 + 0.25 + 0.25**2 - 0.25**3) / 0.75**3 * 0.25 * 6 / np.pi
    assert state.beta_p_err <= 5 * 0.004 * state.beta_p
    assert z_score(state, "beta_p", carnahan_starling, 0.002 * carnahan_starling) < 4


def test_at_coexistence_the_pressure_is_that_of_either_phase():
    """ln Ξ / V would count both peaks, and be higher by ln 2 / V."""
    volume, ln_activity = 128, -3.55
    state = simulate(State(temperature=0.98, ln_activity=ln_activity, trials=2e7), volume=volume)
    p = state.p_n.value / state.p_n.value.sum()
    liquid = p[state.p_n.x > 0.33].sum()
    assert 0.1 < liquid < 0.9
    gas = reweight(
        simulate(State(temperature=0.98, density=0.02, trials=5e6), volume=volume),
        ln_activity=ln_activity,
    )
    expected = gas.beta_p + liquid * np.log(liquid / (1 - liquid)) / volume
    assert z_score(state, "beta_p", expected, gas.beta_p_err) < 4
    assert math.hypot(state.beta_p_err, gas.beta_p_err) < np.log(2) / volume / 3


@attrs.frozen
class Well(pf.Potential):
    unit: float

    def cutoff(self, a, b):
        return self.unit * 1.3 * (a + b) / 2

    def energy(self, r2, a, b):
        return math.inf if 4 * r2 < (self.unit * (a + b)) ** 2 else -1.0


@pytest.mark.parametrize("unit", [220e-9, 220e-7, 220e-6])
def test_a_potential_in_metres_is_refused(unit):
    with pytest.raises(pf.InputError, match="not in metres"):
        simulate(State(temperature=1, density=0.2), potential=Well(unit), **NARROW)


def test_a_potential_in_micrometres_is_doubted():
    state = simulate(State(temperature=1, density=0.2, trials=3e5), potential=Well(0.22), **NARROW)
    assert any("hard core is 0.22" in warning for warning in state.warnings)


@pytest.mark.parametrize("drift", [0.0, 0.01])
def test_a_series_that_never_equilibrates_has_no_usable_samples(drift):
    noise = signal.lfilter([0.6], [1, -0.8], np.random.default_rng(1).normal(size=4000))
    m = np.rint(100 + 5 * noise).astype(int)
    samples = Samples(
        energy=-300 + noise - drift * np.arange(4000),
        macrostate=m,
        moments=m[:, None] * 1.0,
        counts=m[:, None],
    )
    fields = Fields(beta=1.0, coefficients=np.zeros(1), binwise=np.zeros(1))
    chain = Chain(walker=Walker(), lag=0.0, samples=samples)
    window = examined(
        Window(role="fluid", fields=fields, boost=np.zeros(1), centre=100, memory=9, chains=(chain,))
    )
    assert window.independent < 2.5 if drift else window.independent == pytest.approx(4000 / 9, rel=0.3)


def test_a_flat_window_and_a_narrow_one_at_far_other_fields_give_an_ideal_gas():
    random, states = np.random.default_rng(1), np.arange(30)
    basis = make_basis(size_grid(Monodisperse(), 1), "n")

    def window(m, ln_count, bias):
        samples = Samples(energy=0.0 * m, macrostate=m, moments=m[:, None] * 1.0, counts=m[:, None])
        chains, fields = (Chain(walker=Walker(), lag=0.0, samples=samples),), basis.ideal(1.0, ln_count)
        return Window(
            role="gas", fields=fields, boost=np.zeros(1), bias=bias, centre=1, memory=1, chains=chains
        )

    flat = Bias(first=0, ln_weights=special.gammaln(states + 1) - 5 * states)
    windows = [
        window(random.integers(30, size=40_000), 5.0, flat),
        window(random.poisson(1, 10_000), 0.0, None),
    ]
    pool = Pool.of(basis, 1.0, windows)
    weights = np.exp(pool.ln_weights(windows[1].fields, np.arange(50_000)))
    assert abs(weights @ pool.order / weights.sum() - 1) < 4 / np.sqrt(10_000)


def test_a_window_that_keeps_to_a_part_of_its_range_is_found_out_by_the_others():
    random, basis = np.random.default_rng(1), make_basis(size_grid(Monodisperse(), 1), "n")

    def window(m, count):
        samples = Samples(energy=0.0 * m, macrostate=m, moments=m[:, None] * 1.0, counts=m[:, None])
        chains, fields = (Chain(walker=Walker(), lag=0.0, samples=samples),), basis.ideal(1.0, np.log(count))
        return Window(role="gas", fields=fields, boost=np.zeros(1), centre=count, memory=1, chains=chains)

    sound = [window(random.poisson(count, 200), count) for count in (90, 100, 110)]
    assert Pool.of(basis, 1.0, sound).discord.max() < 4
    drawn = random.poisson(105, 200)
    discord = Pool.of(basis, 1.0, [*sound, window(drawn[drawn < 105], 105)]).discord
    assert discord[-1] == discord.max() > 4


@pytest.mark.parametrize(("role", "survived"), [("liquid", 3), ("fluid", 0)])
def test_a_liquid_that_freezes_is_set_back_only_a_few_times(role, survived):
    fields = Fields(beta=1.0, coefficients=np.zeros(1), binwise=np.zeros(1))
    clear, seeded, solid = (Walker(configuration=name) for name in ("clear", "seeded", "solid"))
    chains = (Chain(walker=clear, lag=0.0),)
    window = Window(role=role, fields=fields, boost=np.zeros(1), centre=100, memory=9, chains=chains)
    job = Job(system=None, fields=fields, bias=None, walker=clear, seed=None)
    for _ in range(survived):
        window = schedule._after(None, window, 0, job, Leg(walker=seeded, solid_share=0.05))
        assert window.walker is seeded
        window = schedule._after(None, window, 0, job, Leg(walker=solid, solid_share=0.3))
        assert (window.walker, window.failure) == (clear, None)
    assert "frozen" in schedule._after(None, window, 0, job, Leg(walker=solid, solid_share=0.3)).failure


def test_a_critical_point_is_kept_if_the_fluid_freezes_while_its_density_is_sharpened(monkeypatch):
    def pursue(context, system, campaign, points, budget):
        if getattr(points[0].goal, "sharp_density", False):
            return attrs.evolve(campaign, points=(attrs.evolve(points[0], failure="it froze"),))
        return usual(context, system, campaign, points, budget)

    usual = critical.pursue
    monkeypatch.setattr(critical, "pursue", pursue)
    monkeypatch.setattr(critical, "CRITICAL_DENSITY_LEEWAY", 0.01)
    found = simulate(CriticalPoint(precision=0.02), volume=216)
    assert z_score(found, "temperature", 1.1876, 0.005) < 4
    assert "larger than `precision` asks for, since in a longer run it froze" in found.warnings[0]


@pytest.mark.parametrize(
    ("sweeps", "independent", "doubted"), [(500, 50, False), (9000, 50, True), (9000, 700, False)]
)
def test_a_short_run_of_a_glassy_liquid_doubts_its_errors(sweeps, independent, doubted):
    m, memory = np.full(independent, 470), 500 * sweeps
    samples = Samples(energy=0.0 * m, macrostate=m, moments=m[:, None], counts=m[:, None])
    liquid = Window(
        role="liquid",
        fields=Fields(beta=1.0, coefficients=np.zeros(1), binwise=np.zeros(1)),
        boost=np.zeros(1),
        centre=470,
        memory=memory,
        interval=memory,
        chains=(Chain(walker=Walker(), lag=0.0, samples=samples),),
    )
    assert ("9000 sweeps" in (diagnostics.glassy([liquid]) or "")) == doubted


@pytest.mark.parametrize("failed", [{0}, {1}, {0, 1, 2}])
def test_a_window_of_several_chains_outlives_a_failed_survey(failed):
    sampler = pf.samplers.Multicanonical(volume=512)
    system = System.of(SimpleNamespace(parent=Monodisperse(), potential=SquareWell(), sampler=sampler))
    window = Window(
        role="valley",
        fields=system.basis.ideal(1.0, -3.0),
        boost=np.zeros(1),
        bias=Bias(first=10, ln_weights=np.zeros(20)),
        centre=20,
        memory=4000,
        needs_survey=True,
        chains=(Chain(walker=Walker(), lag=1.0, warm_up=20_000, owed=50_000),) * 3,
    )
    legs = [Leg(walker=Walker(), ln_p=np.full(20, np.nan if k in failed else 0.0)) for k in range(3)]
    context = SimpleNamespace(seed=np.random.SeedSequence, map=lambda *_: legs)
    (after,), _ = schedule.advanced(context, system, [window])
    assert (after.needs_survey, after.failure, len(after.chains)) == (True, None, 1)


@pytest.mark.parametrize(("chains", "lag"), [(4, 2.4), (8, 1.5), (20, 1.0)])
def test_a_gas_whose_chains_have_yet_to_warm_up_is_not_taken_for_stuck(chains, lag):
    """Its memory has proved longer than they were warmed for, and each makes only a share of every extension."""
    sampler = pf.samplers.Multicanonical(volume=512)
    system = System.of(SimpleNamespace(parent=Monodisperse(), potential=HardSphere(), sampler=sampler))
    seeds, activity, memory = np.random.SeedSequence(1), 0.02, 20_000
    context = SimpleNamespace(seed=lambda: seeds.spawn(1)[0], map=lambda job, each: list(map(job, each)))
    window = Window(
        role="gas",
        fields=system.basis.ideal(1.0, np.log(activity)),
        boost=np.zeros(1),
        centre=10,
        memory=memory,
        interval=100,
        chains=(Chain(walker=Walker(), lag=lag, owed=2000),) * chains,
    )
    campaign = Campaign(windows=(window,))
    while not iteration.is_settled(system, np.inf, campaign):
        campaign = iteration.sample(system, np.inf, context, campaign)
    (window,) = campaign.windows
    assert window.failure is None
    assert window.memory <= memory
    second_virial = 2 * np.pi / 3
    count = 512 * special.lambertw(2 * second_virial * activity).real / (2 * second_virial)
    assert abs(window.centre - count) < 4 * np.sqrt(count / window.independent)


def test_a_point_backs_out_of_a_slide_that_shows_only_after_its_next_move(monkeypatch):
    task, fluid = CloudShadow(temperatures=[0.9], precision=0.006), NIST | {"volume": 250}
    plain, planned, slid = simulate(task, **fluid), iteration._planned, []

    def sliding(context, system, budget, campaign):
        for point in campaign.points:
            if len(point.trail) >= 2 and not slid:
                slid.extend({point.position.windows[0], point.trail[-1].windows[0]})
        windows = [
            attrs.evolve(window, failure=diagnostics.SLID) if k in slid else window
            for k, window in enumerate(campaign.windows)
        ]
        return planned(context, system, budget, attrs.evolve(campaign, windows=tuple(windows)))

    monkeypatch.setattr(iteration, "_planned", sliding)
    found = simulate(task, **fluid)
    assert len(slid) == 2
    for one, other in zip(found.points, plain.points, strict=True):
        assert z_between(one.cloud, other.cloud, "n") < 4


def test_a_box_that_is_stuck_between_a_liquid_and_a_gas_is_not_said_to_jam():
    parts = {"parent": Monodisperse(), "potential": SquareWell(1.15)}
    system = System.of(SimpleNamespace(**parts, sampler=pf.samplers.Multicanonical(volume=512)))
    m = np.linspace(440, 60, 100).astype(int)
    samples = Samples(energy=-0.1 * m, macrostate=m, moments=m[:, None], counts=m[:, None])
    chains = (Chain(walker=Walker(), lag=0.0, samples=samples),)
    fields = system.basis.ideal(1 / 0.5, 0.0)
    window = Window(role="fluid", fields=fields, boost=np.zeros(1), centre=250, memory=1e8, chains=chains)
    assert "two-phase region" in diagnostics.stuck(system, window)


@pytest.mark.validate
def test_a_cold_activity_above_the_crystals_gives_no_gas():
    with pytest.raises(pf.ConvergenceError, match=r"condensed phase persists|frozen|stuck"):
        simulate(State(temperature=0.5, ln_activity=-7, precision=0.01), volume=216)
