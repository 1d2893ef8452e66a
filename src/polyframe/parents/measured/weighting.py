"""The third step: what a table's amounts are weighted by. Without evidence, the user is asked."""

import re

import numpy as np

from polyframe import InputError
from polyframe.parents.measured import settings
from polyframe.parents.measured.columns import Columns
from polyframe.parents.measured.comparison import Trials
from polyframe.parents.measured.options import Account, Options, Weighting, listed
from polyframe.parents.measured.programs import MASTERSIZER, NANOSIGHT, ZETASIZER
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.totals import are_counts, running_total
from polyframe.parents.measured.vocabulary import in_english

_SET_IT = 'Set weighting = "number", "area", "volume" or "intensity".'


def weighting_of(
    table: Table, columns: Columns, trials: Trials, options: Options, account: Account
) -> Weighting:
    """The weighting from the option, the heading, the settings, the statistics or the values, in that order."""
    assert columns.amount is not None
    label, said = table.label(columns.amount), table.meanings[columns.amount]
    if not said.weighting and (by_length := settings.by_length(table.above)):
        raise InputError(
            f'"{by_length}" says that the amounts are weighted by length, which is not read. '
            "Export them by number or by volume."
        )
    if options.weighting:
        if options.amount is None:
            _check_the_option(table, columns.amount, options.weighting)
        return options.weighting
    if said.weighting:
        if table.format == ZETASIZER and said.weighting != "intensity":
            account.assumed.append(
                f"The Zetasizer's own conversion from intensity to {said.weighting} is right."
            )
        return said.weighting
    if found := _from_the_file(table, columns.amount, trials):
        account.chosen.append(f"The amounts are by {found[0]}, {found[1]}.")
        return found[0]
    usual = _usual(table, columns.amount, trials)
    if usual is None and _is_typed_by_hand(table, columns):
        usual = "number"
        account.warnings.append(
            f"Nothing says that {label} is by number and not by volume. Confirm it with weighting."
        )
    if usual is None:
        raise InputError(
            f"nothing says whether {label} is weighted by number, or by volume or otherwise. {_SET_IT}"
        )
    account.assumed.append(f"The amounts in {label} are by {usual}. If not, set weighting.")
    return usual


def _check_the_option(table: Table, amount: int, asked: Weighting) -> None:
    """An option that contradicts the file is most often meant for the result."""
    own = table.meanings[amount].weighting
    stated = settings.weightings(table.above) or settings.weightings(table.below)
    if own:
        fact = None if own == asked else f"{table.label(amount)} is weighted by {own}"
    else:
        fact = f"the file says {listed(list(stated.values()))}" if stated and asked not in stated else None
    if fact:
        raise InputError(
            f'weighting = "{asked}", but {fact}. weighting describes the file; the result is always by number. '
            f"Leave it out, or insist with amount = {amount + 1}."
        )


def _from_the_file(table: Table, amount: int, trials: Trials) -> tuple[Weighting, str] | None:
    """The weighting that some other part of the file gives, and how it does so."""
    total = running_total(table, amount)
    if total and (weighting := table.meanings[total.column].weighting):
        return weighting, f"as is their running total in {table.label(total.column)}"
    stated = settings.weightings(table.above) or settings.weightings(table.below)
    if len(stated) > 1:
        raise InputError(f"names more than one weighting: {listed(list(stated.values()))}. {_SET_IT}")
    for weighting, words in stated.items():
        return weighting, f'as "{words}" says'
    if fitted := trials.weighting():
        return fitted[0], f"since only then {fitted[1]}"
    return None


def _usual(table: Table, amount: int, trials: Trials) -> Weighting | None:
    """The weighting that a program, a word or the kind of values implies."""
    said, amounts = table.meanings[amount], trials.rows.amounts
    if table.format in (MASTERSIZER, NANOSIGHT):
        return "volume" if table.format == MASTERSIZER else "number"
    if said.usual_weighting or said.percent:
        return said.usual_weighting
    # To a statistician a frequency is a count, but a laser sizer gives its percentages of volume that name.
    frequency = "freq" in in_english(table.names[amount]) and np.nansum(amounts) < 2
    return "number" if frequency or are_counts(amounts) else None


def _is_typed_by_hand(table: Table, columns: Columns) -> bool:
    """Whether the file is only sizes and one amount, with nothing of an instrument's export.

    An instrument names its unit. A table with a unit must be a plain histogram: frequencies in equal steps.
    """
    used = [j for j in (columns.size, columns.upper, columns.amount) if j is not None]
    if table.above or table.below or len(table.names) > len(used):
        return False
    if not all(table.meanings[j].known or table.meanings[j].position for j in used):
        return False
    steps = np.diff(np.sort(table.glance(columns.size)))
    histogram = re.search("freq|density", in_english(table.names[used[-1]])) and np.allclose(
        steps, steps[:1], 0.02
    )
    return bool(histogram) or not any(table.meanings[j].unit for j in used)
