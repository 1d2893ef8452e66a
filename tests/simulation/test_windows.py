"""Windows that drift, freeze, slide or stick are told from sound ones, and the loop outlives them."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest
from polyframe_colloids import HardSphere, SquareWell
from scipy import signal, special
from simulation.fluids import NIST, simulate, z_between

import polyframe as pf
from polyframe.parents import Monodisperse
from polyframe.simulation import CloudShadow, diagnostics
from polyframe.simulation.dilution_line import iteration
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
