"""What a box promises to the code that drives it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from kernel.boxes import Ideal, SquareWell, discrete, make_box, pairs, schulz

import polyframe as pf
from polyframe.core.stopping import Stopped, stop_flag
from polyframe.potentials import LJSize
from polyframe.simulation.ensemble.microstates import LOAD_UNIT, Bias, Configuration
from polyframe.simulation.kernel import box as box_module
from polyframe.simulation.kernel.plan import first_plan
from polyframe.simulation.kernel.ranges import check_box

GRID = schulz(cutoff=1.8, slots=96)


def history(seed, configuration=None):
    box = make_box(LJSize(), GRID, 800, 0.1, seed=seed, configuration=configuration)
    return box.tune(30_000, None), box.sample(20, 5000, GRID.centre[:, None], True), box.configuration()


def test_the_same_seed_gives_the_same_bits_on_any_thread():
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(history, [1, 2, 1])) == [history(1), history(2), history(1)]


def test_boxes_started_from_one_configuration_follow_their_own_seeds():
    start = history(1)[2]
    assert history(2, start)[2] != history(3, start)[2]


def test_a_configuration_survives_a_new_box_exactly():
    box = make_box(LJSize(), GRID, 800, 0.1)
    box.run(30_000)
    copy = make_box(LJSize(), GRID, 800, 0.1, configuration=box.configuration())
    assert copy.configuration() == box.configuration()
    assert copy.macrostate == box.macrostate


def test_the_random_numbers_are_those_of_numpys_sfc64():
    box = make_box(LJSize(), GRID, 800, 0.1, seed=7)
    twin = np.random.SFC64(np.random.SeedSequence(7))
    box.run(1000)
    twin.random_raw(box._memory["random_counter"] - int(twin.state["state"]["state"][3]))
    assert twin.state["state"]["state"][:3].tolist() == [box._memory[f"random_{word}"] for word in "abc"]


def test_a_sample_describes_the_box_at_that_moment():
    box, table = make_box(LJSize(tail=True), GRID, 800, 0.1), GRID.centre[:, None] ** [0, 1, 3]
    samples = box.sample(7, 3000, table)
    slots = box.configuration().slots
    assert box.trials == 21_000
    assert samples.beta_p is None
    assert samples.energy[-1] == pytest.approx(box.energy)
    assert samples.moments[-1] == pytest.approx(table[slots].sum(axis=0))
    assert samples.moments[-1] == pytest.approx(box.moments(table))
    assert samples.counts[-1].tolist() == np.bincount(GRID.bin[slots], minlength=12).tolist()
    assert (
        abs(samples.macrostate[-1] - samples.moments[-1, 2] / GRID.moment(3)) < 0.5 + len(slots) / LOAD_UNIT
    )


def test_walls_draw_a_box_into_its_window_and_keep_it_there():
    box = make_box(LJSize(), GRID, 800, 0.1)
    box.set_bias(Bias(first=40, ln_weights=np.zeros(11)))
    box.run(5000)
    assert set(box.sample(2000, 20, np.ones((96, 1))).macrostate) <= set(range(40, 51))


@pytest.mark.parametrize("trials", [0, 1, 33, 50_001])
def test_tuning_spends_exactly_its_trials(trials):
    box = make_box(LJSize(), GRID, 800, 0.1)
    plan = box.tune(trials, None)
    assert box.trials == trials
    assert plan.shares.sum() == pytest.approx(1)


def test_a_fixed_mix_survives_tuning():
    moves = pf.Moves(displace=0.1, resize=0.2, exchange=0.7)
    box = make_box(LJSize(), GRID, 800, 0.1, moves=moves)
    box.tune(200_000, moves)
    made = {name: attempted / box.trials for name, (_, attempted) in box.acceptance.items()}
    assert made == pytest.approx({"displace": 0.1, "resize": 0.2, "insert": 0.35, "delete": 0.35}, abs=0.005)


def test_tuning_follows_the_sizes_that_are_present_and_not_the_parent():
    box = make_box(Ideal(), GRID, 800, 0.1)
    box.set_activity(np.log(0.001 * GRID.share) + 25 * (1 - GRID.centre) - 11)
    assert box.tune(200_000, None).shares[:3].sum() > 0.7
    assert first_plan(GRID, None).shares[:3].sum() < 0.1


def test_the_trial_counters_pass_two_to_the_31():
    box = make_box(LJSize(), GRID, 800, 0.1, moves=pf.Moves(exchange=1))
    box._memory["tallies"]["attempted"] = 2**31 - 10
    box._memory["tallies"]["accepted"] = 2**32 - 10
    box._memory.set(trials=2**31 - 10)
    box.run(1000)
    assert box.trials == 2**31 - 10 + 1000
    assert sum(made for _, made in box.acceptance.values()) == 4 * (2**31 - 10) + 1000
    assert box.acceptance["insert"][0] > 2**32


def test_the_arrays_grow_with_the_number_of_particles():
    box = make_box(Ideal(), discrete(1), 50_000, 1.0)
    box.run(1_200_000)
    assert abs(box.count - 50_000) < 4 * 50_000**0.5


def test_a_collapsing_fluid_is_reported():
    with pytest.raises(pf.ConvergenceError, match="may lack a repulsive core"):
        make_box(Ideal(), discrete(1), 10, 1e6).run(100_000)


def test_a_cutoff_beyond_half_the_box_is_refused_and_exactly_half_is_not():
    for check in (
        lambda volume: check_box(LJSize(), schulz(), volume),
        lambda v: make_box(LJSize(), schulz(), v, 1),
    ):
        check(3375)
        with pytest.raises(pf.InputError, match=r"interacts out to 7\.5\.\nUse a volume of at least 3375"):
            check(3374)


@attrs.frozen
class Endless(Ideal):
    def cutoff(self, a, b):
        return np.inf


@attrs.frozen
class Undefined(Ideal):
    def energy(self, r2, a, b):
        return np.sqrt(r2 - 0.5)


@attrs.frozen
class Dented(SquareWell):
    """The core is smaller for a band of sizes that lies between those that are probed first."""

    def energy(self, r2, a, b):
        contact = (a + b) / 2 * (0.8 if 0.96 < a < 1.0 and 0.96 < b < 1.0 else 1.0)
        return np.inf if r2 < contact**2 else 0.0


def test_displacements_reach_a_dent_in_a_hard_core():
    start = Configuration(positions=np.eye(3)[:2] / 2, sizes=np.full(2, 0.98), slots=np.full(2, 52))
    box = make_box(Dented(1.0), GRID, 47, 0.1, moves=pf.Moves(displace=1), configuration=start)
    closest = np.inf
    for _ in range(500):
        box.run(50)
        closest = min(closest, pairs(box.configuration(), 47)[0][0] ** 0.5)
    assert 0.8 * 0.98 < closest < 0.9 * 0.98


def test_an_infinite_cutoff_is_refused():
    with pytest.raises(pf.InputError, match="needs a finite distance"):
        check_box(Endless(), GRID, 1000)


def test_too_many_discrete_sizes_are_refused():
    with pytest.raises(pf.InputError, match="Merge sizes that are nearly equal"):
        check_box(LJSize(), discrete(*np.linspace(0.5, 1, 20_000)), 1000)


def test_an_energy_that_is_not_a_number_stops_the_run():
    with pytest.raises(pf.InputError, match=r"Undefined\.energy failed, or gave NaN"):
        make_box(Undefined(), discrete(1), 100, 0.5).run(10_000)


def test_overlapping_hard_cores_are_refused_as_a_start():
    start = Configuration(positions=np.full((2, 3), 0.5), sizes=np.ones(2), slots=np.zeros(2, int))
    with pytest.raises(pf.InputError, match="inside the hard core"):
        make_box(SquareWell(), discrete(1), 100, 0.1, configuration=start)


def test_a_long_run_is_made_of_short_calls_and_can_be_stopped(monkeypatch):
    box, flag, done = make_box(LJSize(), GRID, 800, 0.1), threading.Event(), []
    real = box_module.stop_if_asked

    def watch():
        done.append(box.trials)
        if len(done) == 20:
            flag.set()
        real()

    monkeypatch.setattr(box_module, "stop_if_asked", watch)
    token = stop_flag.set(flag)
    with pytest.raises(Stopped):
        box.run(2**40)
    stop_flag.reset(token)
    assert 0 < np.diff(done).max() <= 200_000


def test_other_threads_run_during_a_compiled_call(monkeypatch):
    box, between_calls, seen = make_box(LJSize(), GRID, 800, 0.1), set(), set()
    monkeypatch.setattr(box_module, "stop_if_asked", lambda: between_calls.add(box.trials))
    monkeypatch.setattr(box_module, "CALL_WORK", 10**12)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(box.run, 2_000_000)
        while not running.done():
            seen.add(box.trials)
    assert seen - between_calls - {0, 2_000_000}
