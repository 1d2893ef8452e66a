"""Which column, if any, says how much there is of each size. A list of particles has none."""

import numpy as np

from polyframe import InputError
from polyframe.core.records import Array
from polyframe.parents.measured import spacing
from polyframe.parents.measured.headings import Role
from polyframe.parents.measured.options import Account, Options, Weighting, choose_record
from polyframe.parents.measured.programs import NANOSIGHT, ZETASIZER
from polyframe.parents.measured.table import Table
from polyframe.parents.measured.totals import are_counts, is_whole, looks_cumulative, running_total
from polyframe.parents.measured.vocabulary import in_english

# The fewer powers of the size to divide out, the less the noise is magnified.
_PREFERENCE = ("number", "area", "volume", "intensity", None)
# So few sizes, in order, are species or sieves, and not particles that were sorted.
_FEW_SIZES = 8
# So many whole numbers with no two alike are names, and not counts.
_MANY_NAMES = 12


def amount_column(
    table: Table, size: int, upper: int | None, options: Options, account: Account
) -> int | None:
    meanings, sizes = table.meanings, table.glance(size)
    others = [j for j in table.numeric if j not in (size, upper)]
    # Where each distribution has its own column of sizes, its amounts stand before the next one.
    if twins := [j for j in others if table.names[j] and table.names[j] == table.names[size]]:
        end = min((k for k in twins if k > size), default=len(meanings))
        others = [j for j in others if size < j < end]
    said_so = upper is not None or options.values is not None
    # Three or four particles may be evenly spaced by chance.
    regular = spacing.is_regular(sizes) and (len(sizes) > _FEW_SIZES or not table.has_shapes)
    classes = said_so or regular or meanings[size].classes
    named = [j for j in others if meanings[j].role == Role.AMOUNT]
    if len(sizes) > 3:
        unsure = not classes and len(sizes) > _FEW_SIZES
        named = [j for j in named if not ((meanings[j].vague or unsure) and _counts_rows(table, j, classes))]
    if table.has_shapes and not classes:
        _check_for_counts(table, named)
        return None
    if not named:
        _check_for_text_amounts(table, size, classes)
    unnamed = [j for j in others if meanings[j].role == Role.OTHER and not _counts_rows(table, j, classes)]
    if unnamed and not (named or said_so) and _is_flat(sizes, table.glance(unnamed[0])):
        raise InputError(
            f"{table.label(unnamed[0])} hardly changes from the smallest size to the largest, unlike a "
            f'distribution. Set amount = {unnamed[0] + 1} if it is one, or else values = "particles".'
        )
    if classes and (named or unnamed):
        # Beside size classes, a column of volumes or areas is what each class holds.
        held = [
            j for j in others if meanings[j].role == Role.SIZE and meanings[j].weighting == options.weighting
        ]
        return _best(table, (named or unnamed) + (held if options.weighting else []), options, account)
    if said_so or (meanings[size].classes and regular):
        raise InputError(
            f"{table.label(size)} holds size classes, but no column says how much is in each. "
            'Name one with amount, or set values = "particles" if each row is one particle.'
        )
    return _beside_irregular_sizes(table, size, named, unnamed, options, account)


def _is_flat(sizes: Array, values: Array) -> bool:
    """Whether values keep their level over sorted sizes that span two decades, as a correlogram's do."""
    wide = len(sizes) > _MANY_NAMES and spacing.is_ordered(sizes) and sizes.max() > 100 * sizes.min() > 0
    return bool(wide and len(values) and values.min() > values.max() / 2)


def _check_for_counts(table: Table, named: list[int]) -> None:
    """The rows describe single particles, so only a column that is plainly a count leaves any doubt."""
    for j in named:
        said = table.meanings[j]
        if said.known and not said.vague and said.weighting != "area":
            raise _doubt(table, j)


def _beside_irregular_sizes(
    table: Table, size: int, named: list[int], unnamed: list[int], options: Options, account: Account
) -> int | None:
    """Sizes that are not spaced like classes are particles, unless a heading or the amounts show otherwise."""
    meanings, sizes = table.meanings, table.glance(size)

    ordered = len(sizes) > 1 and spacing.is_ordered(sizes)

    def is_plain(j: int) -> bool:
        said, numbers = meanings[j], table.glance(j)
        if said.vague:
            names = len(np.unique(numbers)) == len(numbers) > _MANY_NAMES
            return in_english(table.names[j]) in ("n", "num", "number", "particles") and not names
        # A single particle has a density, a concentration or a probability too.
        counts = said.values == "share" or "freq" in in_english(table.names[j])
        counts = counts or (said.values == "cumulative" and said.weighting == "number")
        weighted = ordered and (said.weighting not in (None, "area") or said.values == "log-density")
        summed = ordered and said.percent and running_total(table, j) is not None
        few = len(sizes) <= _FEW_SIZES
        return said.known and (counts or weighted or summed or few or is_whole(numbers.sum()))

    candidates = [j for j in named if is_plain(j)]
    if not candidates and ordered:
        headless = unnamed if len(unnamed) == 1 and not table.names[unnamed[0]] else []
        candidates = [j for j in named or headless if _looks_like_amounts(table, j)]
    if candidates:
        return _best(table, candidates, options, account)
    if named or (ordered and unnamed):
        raise _doubt(table, (named or unnamed)[0])
    if unnamed:
        account.assumed.append(
            f"Each row is one particle. If {table.label(unnamed[0])} counts them, name it with amount."
        )
    return None


def _looks_like_amounts(table: Table, column: int) -> bool:
    """Whether values beside sorted sizes are a distribution, and not a property of sorted particles."""
    numbers = table.glance(column)
    if is_whole(numbers.sum()) or looks_cumulative(numbers):
        return True
    if len(numbers) <= _FEW_SIZES and not table.names[column]:
        return True
    steps = np.sign(np.diff(numbers))
    turns = np.count_nonzero(np.diff(steps[steps != 0]))
    peaked = 0 < turns <= max(1, len(numbers) // 8) and max(numbers[0], numbers[-1]) < numbers.max() / 2
    return bool(peaked or (are_counts(numbers) and not table.names[column] and turns <= len(numbers) // 3))


def _doubt(table: Table, column: int) -> InputError:
    return InputError(
        f"{table.label(column)} may say how much there is of each size, or describe single particles. "
        f'Set amount = {column + 1} for the first, or values = "particles" for the second.'
    )


def _check_for_text_amounts(table: Table, size: int, classes: bool) -> None:
    for j, said in enumerate(table.meanings):
        if said.role == Role.AMOUNT and j != size and j not in table.numeric and (classes or not said.vague):
            raise InputError(
                f"{table.label(j)} holds no numbers. Name the amounts with amount, "
                'or set values = "particles" if each row is one particle.'
            )


def _counts_rows(table: Table, column: int, classes: bool) -> bool:
    numbers = table.glance(column)
    if len(numbers) > _MANY_NAMES and spacing.is_serial(numbers):
        return True
    return spacing.is_index(numbers) and (not classes or spacing.is_ordered(numbers))


def _best(table: Table, candidates: list[int], options: Options, account: Account) -> int:
    meanings = table.meanings

    def weighting(j: int) -> Weighting | None:
        counted = are_counts(table.glance(j)) and not meanings[j].percent
        return meanings[j].weighting or meanings[j].usual_weighting or ("number" if counted else None)

    def is_cumulative(j: int) -> bool:
        return meanings[j].values == "cumulative" or looks_cumulative(table.glance(j))

    several = len(candidates) > 1
    if options.weighting:
        fitting = [j for j in candidates if meanings[j].weighting == options.weighting]
        candidates = fitting or [j for j in candidates if meanings[j].weighting is None] or candidates
    if options.values == "cumulative":
        candidates = [j for j in candidates if is_cumulative(j)] or candidates
    elif options.values:
        candidates = [j for j in candidates if meanings[j].values == options.values] or candidates
    # A running total says the same as its shares, with fewer digits.
    if any(map(is_cumulative, candidates)):
        totals = {found.column for j in candidates if (found := running_total(table, j))}
        candidates = [j for j in candidates if j not in totals] or candidates

    def rank(j: int) -> tuple[int, ...]:
        # "Number of scans" counts something, but perhaps not particles.
        counts_other = not meanings[j].known and meanings[j].values == "share"
        indirect = 2 if is_cumulative(j) else meanings[j].values == "density"
        return counts_other, _PREFERENCE.index(weighting(j)), indirect, meanings[j].weighting is None

    ranks = {j: rank(j) for j in candidates}
    first = min(ranks.values())
    of_samples = all(meanings[j].role == Role.OTHER for j in candidates)
    best = [j for j in candidates if of_samples or ranks[j] == first]
    # Where each sample has the same few columns, such as counts and percentages, one of them stands for it.
    alike = [j for j in best if table.names[j] == table.names[best[0]]]
    period, rest = divmod(len(best), len(alike))
    if len(alike) > 1 and not (of_samples or rest) and best[::period] == alike:
        best = alike
    averages = [j for j in candidates if meanings[j].average and meanings[j].weighting is None]
    records = best + [j for j in averages if j not in best]
    if len(records) > 1 and table.format != ZETASIZER and account.record is None:
        default = next((i for i, j in enumerate(records) if meanings[j].average), 0)
        return records[choose_record(_record_names(table, records), options, account, default)]
    if several or meanings[best[0]].role == Role.OTHER:
        choice = " Set weighting or amount to read another." if several else ""
        account.chosen.append(f"The amounts are in {table.label(best[0])}.{choice}")
    return best[0]


def _record_names(table: Table, columns: list[int]) -> list[str]:
    videos = [row for row in table.above if str(row.cells[0]).casefold().startswith("filename")]
    if table.format == NANOSIGHT and videos:
        return [table.names[j] if table.meanings[j].average else str(videos[-1].at(j)) for j in columns]
    return [table.names[j] for j in columns]
