"""The compiled loop, and the one function through which Python enters it."""

from polyframe.simulation.kernel.acceptance import collect, macrostate
from polyframe.simulation.kernel.cells import add, new_block
from polyframe.simulation.kernel.lanes import prefetch
from polyframe.simulation.kernel.measurements import measure, recount
from polyframe.simulation.kernel.memory import DISPLACE, FILL, INSERT, READY, RECOUNT, RESIZE, SAMPLE
from polyframe.simulation.kernel.moves import delete, displace, displace_burst, insert, resize
from polyframe.simulation.kernel.pointers import State, box_at, inlined
from polyframe.simulation.kernel.random import LOW_HALF, below, random_bits

TRIAL_WORK = 50
# One exchange in this many ignores the cores, so that a fluid in which they overlap is never out of reach.
RULE_BREAKS = 32
# Taking away an energy of this many kT leaves rounding errors of 10⁻¹² kT in the sums that held it.
HUGE_ENERGY = 1e4
# So few particles stay in the caches, and fetching one ahead only costs time.
CACHED_PARTICLES = 2000


@inlined
def _draw_action(box: State) -> None:
    """Choose a trial one turn ahead, and fetch what it will probably read, so that it need not wait."""
    bits = random_bits(box)
    entry = box.actions[(bits & LOW_HALF) >> box.action_shift]
    box.next_action = entry.below if (bits >> 32) & LOW_HALF < entry.threshold else entry.above
    box.next_by_holes = box.seeks_holes and bits & (RULE_BREAKS - 1) != 0
    box.wait = box.move_trials[box.next_action & 3]
    prefetch(box.slots, box.next_action >> 2)
    box.next_pick = random_bits(box)
    if box.count > CACHED_PARTICLES:
        group = box.groups[min(box.next_action >> 2, box.group_count - 1)]
        place = group.members[below(box.next_pick, group.count)]
        prefetch(box.particles, place)
        prefetch(box.ranks, place)


@inlined
def _trial(box: State) -> None:
    move, index = box.next_action & 3, box.next_action >> 2
    pick = box.next_pick  # Random bits that choose the particle, or the point of an insertion.
    by_holes = box.next_by_holes != 0
    _draw_action(box)
    accepted, group, made = 0, index, box.move_trials[DISPLACE] if move == DISPLACE else 1
    if move == INSERT:
        group = box.slots[index].group
        accepted = insert(box, index, pick, by_holes)
    elif box.groups[group].count == 0:
        box.tallies[4 * group + move].empty += made
    elif made > 1:
        accepted = displace_burst(box, group)
    else:
        place = box.groups[group].members[below(pick, box.groups[group].count)]
        if move == DISPLACE:
            accepted = displace(box, place, random_bits(box))
        elif move == RESIZE:
            accepted = resize(box, place)
        else:
            accepted = delete(box, place, by_holes)
    box.work += TRIAL_WORK * made
    tally = box.tallies[4 * group + move]
    tally.attempted += made
    tally.accepted += accepted


@inlined
def _advance(box: State) -> None:
    """Make trials and measurements until they are done, the work allowed is spent, or Python is needed."""
    if box.next_action < 0:
        _draw_action(box)
    while box.status == READY and box.work < box.work_limit:
        if box.beta * box.largest_pair > HUGE_ENERGY:
            recount(box)
        if box.remaining > 0:
            # A move that counts as several trials is made on the last of them.
            trials = min(box.wait, box.remaining)
            if box.surveying:
                start = macrostate(box.load)
                if box.first <= start <= box.last:
                    box.visits[start - box.first] += trials
                    collect(box, start, 0, float(trials))
            box.remaining -= trials
            box.trials += trials
            box.wait -= trials
            if box.wait == 0:
                _trial(box)
        elif box.command == SAMPLE and box.taken < box.wanted:
            measure(box)
            box.remaining = box.interval if box.taken < box.wanted else 0
        else:
            break


def execute(address: int) -> None:
    """Carry out the `command` of the box at an address."""
    box = box_at(address)
    if box.command == FILL:
        for cell in range(box.cell_count):
            box.cells[cell].last = new_block(box, cell)
        for k in range(8 * box.corner_count):
            box.corners[k] = box.cells[box.corners[k]].last
        for k in range(box.remaining):
            new = box.arrivals[k]
            add(box, new.x, new.y, new.z, new.slot, new.size, new.energy)
    elif box.command == RECOUNT:
        recount(box)
    else:
        _advance(box)
