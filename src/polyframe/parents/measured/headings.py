"""What a column's heading says that it holds."""

import enum
import functools
import re
from typing import Literal

import attrs

from polyframe.parents.measured.options import Measure, Position, Values, Weighting
from polyframe.parents.measured.vocabulary import in_english, is_known


class Role(enum.Enum):
    SIZE = enum.auto()
    AMOUNT = enum.auto()
    # The shape or place of a single particle.
    SHAPE = enum.auto()
    # Known to be none of these: an error bar, an index, a time.
    ASIDE = enum.auto()
    OTHER = enum.auto()


@attrs.frozen(kw_only=True)
class Meaning:
    """What a heading states. None is what it leaves open."""

    role: Role
    # It has no word but those of sizes and amounts. "Number of holes" has.
    known: bool = False
    only_unit: bool = False
    average: bool = False

    unit: str | None = None
    measure: Measure | None = None
    position: Position | None = None
    # The sizes are said to be bins, or the edges of bins.
    classes: bool = False
    edges: bool = False
    logarithm: bool = False
    # The diameter of the circle or sphere that is as large.
    equivalent: bool = False
    # Only a letter or two with no unit, which may stand for anything: "RH" is a humidity too.
    symbol: bool = False
    # A median, a peak or the like, of a whole sample.
    statistic: bool = False

    weighting: Weighting | None = None
    # What the word means unless the file says otherwise: a sieve "retains" a mass.
    usual_weighting: Weighting | None = None
    values: Values | None = None
    # Which side of each size a cumulative value covers.
    side: Literal["under", "over"] | None = None
    percent: bool = False
    # "Volume" could as well be a property of one particle.
    vague: bool = False
    # ISO 9276's Q is cumulative and its q is not, but only the values show whether the case was kept.
    iso_symbol: bool = False


def words(pattern: str) -> str:
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


_UNITS = {
    "nm": "nm|nanomet(?:er|re)s?",
    "µm": "um|microns?|micromet(?:er|re)s?",
    "mm": "mm|millimet(?:er|re)s?",
    "cm": "cm",
    "m": r"(?<=[(\[/])m",
    "Å": r"angstroms?|(?<=[(\[])a(?=[)\]])",
    "px": "px|pixels?",
}
LENGTH = words("|".join(_UNITS.values()))
PER_VOLUME = r"(?:(?:per |#? ?/ ?)(?:m?l|cc|c?m\^?3)|(?<![a-z])c?m\^?-3)(?![a-z])"
_ONLY_UNIT = (
    rf"[(\[]?(?:(?:[dr]\. ?|1 ?/ ?|% ?/ ?)?{LENGTH}(?:\^?-?[123])?|%|percent|-|a\.?u\.?|{PER_VOLUME})[)\]]?"
)
_SHAPE = (
    r"circularity|roundness|solidity|eccentric|aspect|convexity|perim|orientation|euler|compactness|form ?factor"
    r"|elongation|sphericity|centroid|zernike|intden|neighbo|bbox|bounding|(?:image|object) ?number|"
) + words(
    r"circ|round|ar|peri|angle|holes?|extent|spht|symm|b/l|gr[ae]y|feret ?(?:[xy]|angle)|cent(?:re|er) ?[xyz]"
    r"|[xy]m|b[xy]|[xy] ?start"
)
_ASIDE = words(
    r"std|stdev|stddev|sd|se|sem|err|error|deviation|uncertainty|id|index|no|nr|time|date|wavelength|depth|position"
    r"|distance|temperature|frame|slice|pdn|(?:bin|class) width"
    r"|(?:particle|record|serial|row|bin|class|channel|sample|run|track) (?:number|#)"
)
_SPEED = rf"{LENGTH} ?/ ?(?:s|sec|min|h)\b"
_SIZE = r"diam|size(?!r\b)|radi(?:us|i)|feret|" + words(
    r"area|length|major|minor|sigma|ecd|esd|eqpc|(?<![\w.] )(?<!\d-)(?:d|dp|dh|r|rh)(?! ?[(\[]? ?\d)"
)
_CLASSES = words(r"bins?|class(?:es)?|cent(?:re|er)s?|mid(?:point)?s?|edges?|sieve|channel")
_LOWER = words("lower|low|lo|from|min|minimum|start|left") + "|^d(?:min|low)"
_UPPER = words("upper|high|hi|to|max|maximum|end|right") + "|^d(?:max|high)"
_STATISTIC = (
    r"z.?av|[dx][nvix]? ?[(\[]? ?(?:[nvi], ?)?(?:[159]0|0[.,][159])(?!\d)|d ?[(\[][34], ?[23]|"
    + words("median|mode|modal|peak")
)
_UNDER = "under ?size|passing|finer|% ?<|< ?%|" + words("under|below|pass")
_OVER = "over ?size|coarser|% ?>|> ?%|1 ?- ?q[023]|" + words("over|above")
PERCENTILE = "percentile|% ?tile"
_CUMULATIVE = rf"cumul|kumul|{PERCENTILE}|{_UNDER}|{_OVER}|" + words("cum|cdf")
_LOG_DENSITY = r"/ ?d ?\(?(?:log|ln|lg)|per (?:log|ln|decade)|q[023] ?(?:\*|lg|log|ln)|volume density.*%\)?$"
_PROBABILITY = words(r"pdf|[pfn] ?\((?:d|r|x|sigma)\)")
_DENSITY = rf"density|d[nvwmsifp] ?/ ?d|(?:[1%] ?/ ?|per ){LENGTH}(?!\^?3)|{LENGTH}\^?-1|{_PROBABILITY}"
_PERCENT = "%|percent|" + words("pct")
_AMOUNT = r"count|freq|fraction|concentration|probab|proportion|abundance|bin ?height|" + words(
    r"share|(?:number|no\.?) of|[pq][023]|conc|retained"
)
_WEIGHTINGS: dict[Weighting, str] = {
    "intensity": "intensit",
    "volume": r"volum|mass|(?:nm|um)\^?3|" + words(r"vol|wt|dv|dm|[pq]3|by weight|weight ?\(?%"),
    "area": r"surface|(?:nm|um)\^?2|" + words("area|ds|[pq]2"),
    "number": "number|count|" + words("n|num|dn|[pq]0"),
}
_USUAL_WEIGHTINGS: dict[Weighting, str] = {
    "volume": words(r"retained|passing|(?<=[(\[])[mk]?g(?=[)\]])"),
    "number": rf"probab|{_PROBABILITY}|# ?/|" + words(r"particles|cdf|no\.? of"),
}


@functools.lru_cache(maxsize=32768)
def meaning(name: str) -> Meaning:
    """Read a heading, in any letter case and language."""
    text = re.sub("^area ?shape ", "", in_english(name))

    def says(pattern: str) -> bool:
        return re.search(pattern, text) is not None

    if says(_SHAPE):
        return Meaning(role=Role.SHAPE)
    if text == "#" or says(_SPEED) or (says(_ASIDE) and not says(r"no\.? of|^sem (?:diam|size)")):
        return Meaning(role=Role.ASIDE)
    unit = next((unit for unit, pattern in _UNITS.items() if says(words(pattern))), None)
    kinds: dict[Values, str] = {
        "cumulative": _CUMULATIVE,
        "log-density": _LOG_DENSITY,
        "density": _DENSITY,
        "share": "count|number of",
    }
    said = Meaning(
        role=Role.AMOUNT,
        known=is_known(text) and not says("(?:pixel|px)s? count|of pixel"),
        only_unit=re.fullmatch(_ONLY_UNIT, text) is not None,
        average=says(words("average|avg|mean")),
        weighting=next((kind for kind, pattern in _WEIGHTINGS.items() if says(pattern)), None),
        usual_weighting=next((kind for kind, pattern in _USUAL_WEIGHTINGS.items() if says(pattern)), None),
        values=next((kind for kind, pattern in kinds.items() if says(pattern)), None),
        side="under" if says(_UNDER) else "over" if says(_OVER) else None,
        percent=says(_PERCENT),
        iso_symbol=says(words("q[023]")),
    )
    if said.values or said.percent or says(PER_VOLUME) or (says(_AMOUNT) and not (unit and says(_SIZE))):
        return said
    # The "min" of a smallest width is not the edge of a class.
    position: Position | None = None
    if not says(r"feret|^x ?(?:c|fe|ma) ?m"):
        position = "lower" if says(_LOWER) else "upper" if says(_UPPER) else None
    if says(_SIZE) or says(_CLASSES) or unit:
        return attrs.evolve(
            said,
            role=Role.SIZE,
            unit=unit,
            measure=_measure(text),
            position="centre" if says(words("cent(?:re|er)s?|mid(?:point)?s?")) else position,
            classes=says(_CLASSES),
            edges=says(words("edges?|bound(?:ary|aries|s)?|limits?|sieve")),
            logarithm=says(words("log|ln|lg|phi")),
            equivalent=says("equiv|heywood|" + words("ecd|esd|eqpc|ce|eq")) and _measure(text) != "area",
            symbol=len(text) <= 2 and not unit,
            statistic=says(_STATISTIC),
        )
    if said.weighting or said.usual_weighting or says(words("amount|weights?")):
        return attrs.evolve(said, weighting=said.weighting or said.usual_weighting, vague=True)
    return attrs.evolve(said, role=Role.OTHER, position=position, statistic=says(_STATISTIC))


def _measure(text: str) -> Measure | None:
    if re.search(rf"{LENGTH}\^?3", text):
        return "volume"
    if re.search(rf"{LENGTH}\^?2", text):
        return "area"
    if re.search("diam|feret|" + words("d|dp|dh|ecd|esd|eqpc|sigma|major|minor|length|x ?area"), text):
        return "diameter"
    if re.search("radi(?:us|i)|" + words("r|rh"), text):
        return "radius"
    return "area" if re.search(words("area"), text) else None
