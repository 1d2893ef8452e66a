"""A plan as the kernel reads it: one alias table of actions, and the odds that detailed balance needs."""

import functools
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from polyframe.core.records import Array, Integers
from polyframe.simulation.kernel.memory import ACTION, DELETE, INSERT, RESIZE
from polyframe.simulation.kernel.plan import MovePlan

_WHOLE = 2**32


@attrs.frozen(eq=False)
class Proposals:
    """Per slot: the longest resize, and what `memory.SLOT` adds to ln z for an insertion and for a resize."""

    actions: NDArray[Any]
    jump: Integers
    ln_insert: Array
    ln_resize: Array


def proposals_of(plan: MovePlan, burst: int) -> Proposals:
    """An action that makes a `burst` of displacements is drawn that much less often."""
    group, groups = plan.group, len(plan.shares)
    within = plan.insertion / np.bincount(group, plan.insertion)[group]
    # The moves of each group, with its insertions left to follow slot by slot.
    chances = np.append(plan.shares * [1 / burst, 1, 0, 1], plan.shares[group, INSERT] * within)
    actions, ln_chance = _actions(chances.tobytes(), groups)
    jump = np.maximum(plan.jump.round().astype(np.int64), 1)
    return Proposals(
        actions=actions,
        jump=jump[group],
        ln_insert=ln_chance[4 * group + DELETE] - ln_chance[4 * groups :],
        ln_resize=(ln_chance[RESIZE : 4 * groups : 4] - np.log(2 * jump + 1))[group],
    )


@functools.lru_cache(maxsize=64)
def _actions(packed_chances: bytes, groups: int) -> tuple[NDArray[Any], Array]:
    """The table of actions, and ln of the chances that it really gives them, so that its rounding biases nothing."""
    chances = np.frombuffer(packed_chances)
    actions = np.append(np.arange(4 * groups), 4 * np.arange(len(chances) - 4 * groups) + INSERT)
    table, weights = _alias_table(actions, chances)
    return table, np.log(weights, out=np.full(len(weights), -1e3), where=weights > 0)


def _alias_table(actions: Integers, chances: Array) -> tuple[NDArray[Any], Integers]:
    """Walker's alias table in whole numbers, and the weight that it gives each action.

    The entries that fall short are filled in turn from those with a surplus. One of these that is overdrawn is
    filled from the next.
    """
    possible = np.flatnonzero(chances)
    size = 1 << (len(possible) - 1).bit_length()
    weights = np.ceil(chances / chances.sum() * size * _WHOLE).astype(np.int64)
    weights[weights.argmax()] += size * _WHOLE - weights.sum()
    action, held = np.zeros((2, size), np.int64)
    action[: len(possible)], held[: len(possible)] = actions[possible], weights[possible]
    short, rich, alias = np.flatnonzero(held < _WHOLE), np.flatnonzero(held > _WHOLE), action.copy()
    drawn, surplus = np.append(0, np.cumsum(_WHOLE - held[short])), np.cumsum(held[rich] - _WHOLE)
    alias[short], alias[rich[:-1]] = (
        action[rich[np.searchsorted(surplus, drawn[:-1], "right")]],
        action[rich[1:]],
    )
    held[rich] = _WHOLE + surplus - drawn[np.searchsorted(drawn, surplus)]
    table = np.zeros(size, ACTION)
    table["threshold"], table["below"], table["above"] = (
        held % _WHOLE,
        action,
        np.where(held < _WHOLE, alias, action),
    )
    return table, weights
