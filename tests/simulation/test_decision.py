"""The loop's one choice, with no simulation."""

import attrs
import numpy as np
import pytest

from polyframe.simulation.dilution_line.allocation import Allocation
from polyframe.simulation.dilution_line.campaign import Point, Position
from polyframe.simulation.dilution_line.decision import Action, Status, decide
from polyframe.simulation.ensemble.chemical_potential import Fields
from polyframe.simulation.ensemble.microstates import Samples
from polyframe.simulation.multicanonical.windows import Chain, Walker, Window
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting.conditions import OnePhase

FINISHED = Status(offset=0.3, independent=200, need=0.8)


@pytest.mark.parametrize(
    ("change", "action"),
    [
        ({}, Action.STOP),
        ({"need": 1.1}, Action.EXTEND),
        ({"need": 1e-3, "independent": 10}, Action.EXTEND),
        ({"trusted": False}, Action.EXTEND),
        ({"suit": False}, Action.MOVE),
        ({"starved": True}, Action.STOP),
        ({"starved": True, "need": 9.0}, Action.MOVE),
        ({"starved": True, "need": 9.0, "last": True}, Action.STOP),
        ({"need": 9.0, "offset": 1.0}, Action.MOVE),
        ({"need": 1.2, "offset": 1.0}, Action.EXTEND),
        ({"need": 9.0, "offset": 0.5, "own": 20}, Action.EXTEND),
        ({"need": 9.0, "offset": 0.5, "own": 200}, Action.MOVE),
        ({"need": 9.0, "offset": 0.5, "own": 200, "noise": 0.3}, Action.EXTEND),
        ({"need": np.inf, "offset": 0.5, "own": 200}, Action.EXTEND),
        ({"need": 1.1, "offset": 0.5, "own": 200}, Action.EXTEND),
        ({"reached": False, "offset": 4.0, "noise": 0.3}, Action.MOVE),
        ({"reached": False, "offset": 4.0, "noise": 3.0}, Action.EXTEND),
        ({"need": 50.0, "saturated": True}, Action.STOP),
        ({"need": None, "independent": 5}, Action.STOP),
        ({"kurtosis": 1.7}, Action.ONE_PHASE),
        ({"kurtosis": 1.7, "reached": False, "offset": 3.0}, Action.MOVE),
        ({"need": 4.0, "leverage": 10.0}, Action.LEVEL),
        ({"need": 4.0, "leverage": 10.0, "independent": 5}, Action.EXTEND),
        ({"reached": False, "moves": 1000}, Action.UNSETTLED),
        ({"need": 50.0, "independent": 20, "last": True}, Action.STOP),
        ({"independent": 5, "last": True}, Action.OUT_OF_TRIALS),
        ({"reached": False, "last": True}, Action.OUT_OF_TRIALS),
    ],
)
def test_each_situation_has_its_action(change, action):
    assert decide(attrs.evolve(FINISHED, **change)) is action


def test_the_policy_alone_sets_the_thresholds():
    assert decide(FINISHED, attrs.evolve(POLICY, mature_samples=500)) is Action.EXTEND


FIELDS = Fields(beta=1.0, coefficients=np.zeros(1), binwise=np.zeros(1))


def window_of(independent):
    rows = 4 * independent
    samples = Samples(
        energy=np.zeros(rows),
        macrostate=np.ones(rows, int),
        moments=np.ones((rows, 1)),
        counts=np.ones((rows, 1)),
    )
    chain = Chain(walker=Walker(), lag=0.0, samples=samples)
    return Window(
        role="fluid", fields=FIELDS, boost=np.zeros(1), centre=1, memory=4000, interval=1000, chains=(chain,)
    )


def test_a_point_that_asks_for_nothing_is_still_sampled_further():
    idle, used = Allocation([window_of(100)] * 2, 2, (), 1).trials(in_use={1})
    assert idle == 0 < used


@pytest.mark.parametrize(
    ("shares", "lengthened"),
    [
        ([0.94, 0.02, 0.02, 0.02], set()),
        ([0.66, 0.3, 0.02, 0.02], {1}),
        ([0.79, 0.08, 0.06, 0.07], {1, 3}),
    ],
)
def test_short_windows_are_judged_by_their_variance_together(shares, lengthened):
    point = Point(goal=OnePhase(temperature=1.0, density=0.1), position=Position(fields=FIELDS, windows=(0,)))
    allocation = Allocation([window_of(count) for count in (100, 5, 5, 5)], 4, (point,), 1)
    assert set(allocation.too_short(point, np.array([shares]))) == lengthened
