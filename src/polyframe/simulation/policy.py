"""Every threshold by which a simulation steers itself, with its reason.

A *distance* between two ensembles is the standard deviation of the log of their ratio of weights, so ensembles
one apart overlap well. A *memory* is the number of trials that one independent sample takes. A *sweep* is one
trial per particle.
"""

import attrs


@attrs.frozen(kw_only=True)
class Policy:
    # Solving.
    reach: float = 1.5
    """Samples are reweighted this far, where a tenth of their worth is left. Beyond it they are extrapolated."""
    last_reach: float = 2.0
    """A run that can no longer move is reweighted further, if enough independent samples are left."""
    stride: float = 0.25
    """The response stays linear over this distance per √(particle)."""
    shortest_stride: float = 3.0
    """So a small box would creep, were it not allowed this distance."""
    largest_cooling: float = 0.06
    """A move changes β by at most this share, as a gas's density is exponential in it."""
    largest_jump: float = 2.0
    """A move changes βμ of one size by at most this much, as a rare size's number is exponential in it."""
    fine_samples: float = 24.0
    """With fewer independent samples, terms of μ(σ) beyond the cubic and the shape of p(M) are noise."""
    nearly_critical: float = 0.45
    """Within this gap in ln(kurtosis − 1), the critical point is within reach of a fit to Ising's p(M)."""
    misfit: float = 6.0
    """A bin this many standard errors from the parent is no chance, even among a hundred skewed ones."""

    # Moving.
    off_centre: float = 0.7
    """Further from its goal a window wastes over a third of its samples, and a new one is laid."""
    new_window: float = 60.0
    """One that is about to run for long is laid anew sooner, if that saves this many of its samples."""
    spacing: float = 2.0
    """Windows along a move are this far apart, at which the overlap gives nearly the least error per trial."""
    shared_samples: float = 0.25
    """Two windows are linked once they share this many independent samples. With fewer, errors are understated."""
    wall: float = 7.0
    """A phase is walled in this many of its standard deviations towards the other, so that it cannot nucleate."""
    wall_overlap: float = 0.12
    """Phases that touch are each sampled this share of their separation into the other, which links them."""
    significant: float = 2.0
    """A phase is not moved by less than this many times the noise in where it should go."""
    tolerable_noise: float = 0.6
    """While that noise is larger, it is all that trials are spent on, as a phase may yet have to move."""
    parted: float = 2.5
    """Phases this many times the sum of their standard deviations apart have a barrier. Critical ones are at 1.5."""
    most_retreats: int = 4
    """A move after which a phase has slid into the other is taken back and halved, so many times at most."""
    largest_leverage: float = 2.5
    """A point that moves further for one unit in ln of the weights takes a hundred times the usual trials to fix."""
    patient_rounds: int = 12
    """Points that are found wait this long for the others, whose windows will share their work."""
    most_moves: int = 60
    """A search that is still moving after so many moves has no answer to find."""
    most_rounds: int = 200
    """Nor has one whose errors do not fall in so many rounds."""

    # Rare sizes and empty boxes.
    fewest_particles: float = 2.0
    """An emptier box is sampled at a higher activity, so that it sees pairs, and is reweighted down."""
    emptiest_samples: float = 600.0
    """On the way to an empty box, the last window needs this many, as only about one sample in a hundred is empty."""
    rare_count: float = 0.3
    """A rarer class of sizes is boosted to this mean number: seen often, and absent from most samples."""
    boost_step: float = 2.0
    """A class that was never seen gains this much βμ a move, which cannot overshoot into a phase of its own."""
    largest_boost: float = 40.0
    """One that is still unseen at this boost cannot be inserted or grown."""
    shadow_share: float = 0.03
    """A tail of the parent is measured on its own where it holds this share of a phase's particle volume."""

    # Lengths of runs.
    first_sweeps: float = 80.0
    """The memory, in sweeps, that is assumed before any has been measured."""
    passing_samples: float = 4.0
    """The independent samples of a window that only links two others, until it proves to matter."""
    first_samples: float = 8.0
    """The independent samples of a new window: enough to place the next, and to measure its own memory."""
    dense_eta: float = 0.36
    """Above this volume fraction, a short run sees only the trade of particles in the holes that are already there."""
    haste: float = 3.0
    """So such a phase can seem this many times too quick. That is allowed for up to `glassy_sweeps`, which warns."""
    fewest_samples: float = 2.5
    """A series that seems to hold fewer may hold none, and is lengthened before it is used."""
    seen_particles: float = 2000.0
    """Nor is one with fewer independent particles, which leave the tails of μ(σ) free to flood the next box."""
    trusted_samples: float = 16.0
    """A window's variance is known from this many."""
    untrusted_share: float = 0.1
    """Shorter windows may together give this share of a variance. Were theirs thrice that, an error would be 9% low."""
    slight_share: float = 0.005
    """A window that gives less of every variance does not matter."""
    discord: float = 4.0
    """A window that is this many standard errors from what the others predict has not mixed, and runs on."""
    most_discordant: float = 500.0
    """One that still is after this many samples will not mix, and the result warns of it."""
    mature_samples: float = 48.0
    """Each phase needs this many before its errors are trusted."""
    touching: float = 1.1
    """Above this kurtosis of p(m), a phase strays to the barrier now and then, which a short run misses."""
    touching_samples: float = 100.0
    """So each runs for this many memories of the slower. A gas that has yet to stray can seem 20 times too quick."""
    scant: float = 0.3
    """A fixed budget may end at this share of that, with a warning."""
    growth: float = 5.0
    """A round aims to cut a variance by at most this factor, since the forecast comes from the shorter run."""
    overshoot: float = 1.25
    """Runs aim this factor below the variance asked for. Creeping up to it would stop on a lucky error bar."""
    shortest_job: float = 4e4
    """Fewer trials than this cost less than building their box."""
    shortest_chain: float = 4e5
    """Nor is a run cut into chains shorter than this, each of which has a box to build."""
    longest_job: float = 6e6
    """More would leave checkpoints over a few seconds apart."""
    jobs: int = 24
    """A round is cut into at least this many jobs per replica, whatever the workers, so that results do not vary."""
    jobs_per_point: int = 12
    """And into this many for each point, since a curve has more work to share among workers."""
    chain_samples: float = 6.0
    """A window is given another chain only if each keeps this many samples, against one lost to warming up."""
    capacity: int = 65536
    """The samples that a window holds per replica, so that memory does not grow with the length of a run."""
    slowest_sweeps: float = 5e4
    """With a longer memory a chain is stuck: its errors would take hours to become trustworthy."""
    glassy_sweeps: float = 4000.0
    """A phase with a longer memory may have slower modes still, which a short run does not show."""
    glassy_samples: float = 200.0
    """So with fewer independent samples than this, the result warns that its errors may be too small."""
    most_surveys: int = 6
    """A window that so many ever longer surveys have not crossed is stuck."""

    # Telling phases apart.
    two_phases: float = 1.5
    """The kurtosis of p(m) at equal weights is 1.6 at a critical point, and below this the phases are distinct."""
    well_below: float = 0.98
    """Below this share of Tc there are two phases, whatever a small box shows."""
    merging: float = 1.7
    """They are then measured up to this kurtosis. Beside a sloping critical point it stays near 1.6 far below Tc."""
    one_phase: float = 2.2
    """Above this kurtosis even a short run shows that there is only one. A Gaussian has 3."""
    subcritical: float = 1.35
    """Below this kurtosis even a survey shows that the temperature is below the critical one."""
    low_barrier: float = 3.0
    """Under this barrier, in kT, errors of finite size may exceed the statistical ones."""
    crystal_share: float = 0.1
    """A box with this share of its particles in a crystal's surroundings has frozen."""
    nucleus_share: float = 0.02
    """A liquid at its triple point has fewer such particles, so this may be a nucleus that will grow."""
    samples_per_nucleation: float = 10.0
    """A liquid that outlasts this many memories has properties of its own, though it is metastable."""
    chance_nucleations: int = 3
    """A few may come sooner by chance."""

    def distinct(self, subcritical: bool) -> float:
        """The kurtosis below which two phases are measured."""
        return self.merging if subcritical else self.two_phases


POLICY = Policy()
