"""Stand-ins for numbers and arrays, which record what numpy and Python do to them."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from polyframe.theory.derivatives.graph import FUNCTIONS, ONE, ZERO, Graph
from polyframe.theory.derivatives.programs import extend_values

# More decisions than this in one call are a loop that does not end.
_MOST_DECISIONS = 10_000


class Recording:
    """One run of a function at a `point`, which decides each `if`.

    The run holds wherever the same decisions would be made, which is where the node `holds` is 1.
    """

    def __init__(self, point: Sequence[float]) -> None:
        self.graph, self.holds = Graph(), ONE
        self._point, self._values, self._decisions = np.array(point), list[Any](), 0

    def node(self, value: Any) -> int:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, Symbol):
            if value.recording is not self:
                raise TypeError("it uses a value that it kept from an earlier call")
            return value.index
        if not isinstance(value, Real | np.bool_):
            raise TypeError(f"it has {type(value).__name__} where a real number is needed")
        return self.graph.constant(float(value))

    def decide(self, index: int) -> bool:
        self._decisions += 1
        if self._decisions > _MOST_DECISIONS:
            raise ArithmeticError("a loop does not end")
        extend_values(self._values, self.graph, self._point)
        outcome = bool(self._values[index])
        self.holds = self.graph.where(index, *((self.holds, ZERO) if outcome else (ZERO, self.holds)))
        return outcome


def _elementary(build: Callable[..., int]) -> Callable[..., Any]:
    """A method of the graph as a function of symbols and numbers, at least one of them a symbol."""

    def on_symbols(*values: Any) -> "Symbol":
        recording = next(value.recording for value in values if isinstance(value, Symbol))
        return Symbol(recording, build(recording.graph, *map(recording.node, values)))

    return on_symbols


def _operation(name: str) -> Callable[..., Any]:
    return _elementary(lambda graph, *operands: graph.apply(name, *operands))


def _power(graph: Graph, base: int, exponent: int) -> int:
    if (number := graph.value_of(exponent)) is not None:
        return graph.power(base, number)
    return graph.apply("exp", graph.product(exponent, graph.apply("log", base)))


_select, _less, _less_equal, _equal = _elementary(Graph.where), *map(_operation, ("<", "<=", "=="))


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(condition, Symbol):
        return _select(condition, if_true, if_false)
    return if_true if condition else if_false


# What each of numpy's and scipy's universal functions does to single values, by its name.
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{
        "arc" + name[1:] if name.startswith("a") else name: _operation(name)
        for name in FUNCTIONS
        if name.isidentifier()
    },
    "add": _elementary(lambda graph, a, b: graph.sum([(a, 1.0), (b, 1.0)])),
    "subtract": _elementary(lambda graph, a, b: graph.sum([(a, 1.0), (b, -1.0)])),
    "multiply": _elementary(Graph.product),
    "divide": _elementary(lambda graph, a, b: graph.product(a, graph.power(b, -1))),
    "log": _elementary(Graph.log),
    "power": _elementary(_power),
    "float_power": _elementary(_power),
    "negative": lambda x: -1 * x,
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "exp2": lambda x: 2**x,
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "hypot": lambda a, b: np.sqrt(a**2 + b**2),
    "logaddexp": lambda a, b: _where(a < b, b + np.log1p(np.exp(a - b)), a + np.log1p(np.exp(b - a))),
    "expit": lambda x: (1 + np.tanh(x / 2)) / 2,
    "xlogy": lambda a, b: _where(a == 0, 0.0, a * np.log(b)),
    "absolute": lambda x: _where(x < 0, -x, x),
    "fabs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "heaviside": lambda x, at_zero: _where(x == 0, at_zero, x > 0),
    "maximum": lambda a, b: _where((a < b) | (b != b), b, a),
    "minimum": lambda a, b: _where((b < a) | (b != b), b, a),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "less": _less,
    "less_equal": _less_equal,
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: _less_equal(b, a),
    "equal": _equal,
    "not_equal": lambda a, b: 1 - _equal(a, b),
    "isnan": lambda x: x != x,
    "isfinite": lambda x: abs(x) < math.inf,
    **dict.fromkeys(("logical_not", "invert"), lambda x: x == 0),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: _where(a, b != 0, 0.0)),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: _where(a, 1.0, b != 0)),
}


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    edges, heights = np.asarray(xp, dtype=float), _bare(np.asarray(fp))
    if heights.dtype == object:
        inside = sum(
            height * np.interp(x, edges, hat) for height, hat in zip(heights, np.eye(len(edges)), strict=True)
        )
    else:
        tables = ([edges[0], *edges], [heights[0], *heights], [0, *np.diff(heights) / np.diff(edges), 0])

        def on_segment(value: Any) -> Any:
            if not isinstance(value, Symbol):
                return np.interp(value, edges, heights)
            start, height, slope = (_step(value, edges, table) for table in tables)
            return height + slope * (value - start)

        inside = _each(on_segment, x)
    inside = inside if left is None else np.where(x < edges[0], left, inside)
    return inside if right is None else np.where(x > edges[-1], right, inside)


def _step(x: "Symbol", edges: Any, levels: Any) -> Any:
    constants = (tuple(map(float, edges)), tuple(map(float, levels)))
    return Symbol(x.recording, x.recording.graph.apply("step", x.index, constants=constants))


def _first_true(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = np.where(condition, choice, default)
    return default


_ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: lambda *arguments: _each(_where, *arguments),
    np.interp: _interp,
    np.select: _first_true,
}


def _bare(value: Any) -> Any:
    """Symbols in plain arrays, on which numpy works item by item."""
    if type(value) in (list, tuple):
        return type(value)(map(_bare, value))
    return np.asarray(value) if isinstance(value, Symbol | Symbols) else value


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(Symbols) if value.ndim else value.item()
    return value


def _each(function: Callable[..., Any], *arguments: Any) -> Any:
    return _wrapped(np.frompyfunc(function, len(arguments), 1)(*map(_bare, arguments)))


class _SpeaksNumpy:
    __slots__ = ()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or ufunc.signature:  # a sum or a matrix product
            options = {name: _bare(value) for name, value in options.items()}
            return _wrapped(getattr(ufunc, method)(*map(_bare, inputs), **options))
        if ufunc.__name__ not in _UFUNCS or options.keys() - {"out", "dtype"}:
            raise TypeError(f"the derivative of {ufunc.__name__}({', '.join(options)}) is not known")

        def on_items(*items: Any) -> Any:
            return (_UFUNCS[ufunc.__name__] if any(isinstance(item, Symbol) for item in items) else ufunc)(
                *items
            )

        result = _each(on_items, *inputs)
        if "out" in options:
            options["out"][0][...] = result
            return options["out"][0]
        # An array of conditions may serve as an index, so each is decided.
        is_mask = isinstance(result, Symbols) and {"d->?", "dd->?"}.intersection(ufunc.types)
        return np.asarray(result).astype(bool) if is_mask else result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _ARRAY_FUNCTIONS:
            return _ARRAY_FUNCTIONS[function](*arguments, **options)
        return _wrapped(
            function(*_bare(arguments), **{name: _bare(value) for name, value in options.items()})
        )


class Symbols(_SpeaksNumpy, np.ndarray[Any, Any]):
    """An array of symbols and numbers."""


class Symbol(_SpeaksNumpy):
    """A number that depends on the function's arguments. It never changes."""

    __slots__ = ("index", "recording")

    shape, ndim, size = (), 0, 1

    def __init__(self, recording: Recording, index: int) -> None:
        self.recording, self.index = recording, index

    @property
    def value(self) -> "Symbol":
        """The same number without its derivatives, as a dual number's `value` is."""
        return Symbol(self.recording, self.recording.graph.apply("plain", self.index))

    def __bool__(self) -> bool:
        return self.recording.decide(self.index)

    def __float__(self) -> float:
        raise TypeError("it turns an argument into a plain float, which has no derivatives")

    def __format__(self, _: str) -> str:
        return "<a number with derivatives>"


def _operator(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(*values: Any) -> Any:
        values = values[::-1] if reflected else values
        if any(isinstance(value, np.ndarray | list | tuple) for value in values):
            return getattr(np, name)(*values)
        return _UFUNCS[name](*values)

    return method


def _define_operators() -> None:
    arithmetic = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
    for short, name in (arithmetic | {"and": "bitwise_and", "or": "bitwise_or"}).items():
        setattr(Symbol, f"__{short}__", _operator(name))
        setattr(Symbol, f"__r{short}__", _operator(name, reflected=True))
    order = {
        "lt": "less",
        "le": "less_equal",
        "gt": "greater",
        "ge": "greater_equal",
        "eq": "equal",
        "ne": "not_equal",
    }
    for short, name in (
        order | {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}
    ).items():
        setattr(Symbol, f"__{short}__", _operator(name))
    # On a plain array of symbols, numpy calls each item's method of the function's name.
    for name in _UFUNCS:
        setattr(Symbol, name, _operator(name))


_define_operators()
