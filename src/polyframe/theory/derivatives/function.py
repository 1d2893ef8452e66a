"""A function f(x, t) of a vector and a number, with its derivatives."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from polyframe.core.records import Array
from polyframe.theory.derivatives.graph import ONE, Graph, Node
from polyframe.theory.derivatives.programs import Program
from polyframe.theory.derivatives.symbols import Recording, Symbol, Symbols

# "value" is f. "second" is f, then ∂f/∂(x, t), then ∂²f/∂xᵢ∂(xᵢ…, t) row by row. "third" is ∂³f/∂x³[a, a, b],
# where the directions a and b follow x and t among the variables.
Order: TypeAlias = Literal["value", "second", "third"]

# A loop that runs until it converges takes another path for each number of turns.
_MOST_PATHS = 200


class _Path(NamedTuple):
    """The function along one way through its `if`s, which is right where the node `holds` is 1."""

    nodes: tuple[Node, ...]
    root: int
    holds: int
    size: int


@functools.lru_cache(maxsize=4 * _MOST_PATHS)
def _program(path: _Path, order: Order | Literal["holds"]) -> Program:
    graph, outputs = Graph(path.nodes), [path.holds if order == "holds" else path.root]
    variables = [graph.variable(number) for number in range(3 * path.size + 1)]
    if order == "second":
        gradient = [graph.derivatives(outputs, {x: ONE})[0] for x in variables[: path.size + 1]]
        columns = [
            graph.derivatives(gradient[: min(j + 1, path.size)], {variables[j]: ONE})
            for j in range(len(gradient))
        ]
        outputs += gradient + [column[i] for i in range(path.size) for column in columns[i:]]
    elif order == "third":
        twice, once = variables[path.size + 1 : -path.size], variables[-path.size :]
        for direction in (twice, twice, once):
            outputs = graph.derivatives(outputs, dict(zip(variables, direction, strict=False)))
    return Program(graph, outputs)


class Differentiable:
    """`function` takes `size` numbers as an array, and t. What it raises on the first call is passed on.

    Later, a ValueError or an ArithmeticError marks the edge of its domain, beyond which it is NaN.
    """

    def __init__(self, function: Callable[[Any, Any], Any], size: int) -> None:
        self._function, self._size = function, size
        self._paths: list[Callable[[Order | Literal["holds"]], Program]] = []
        self._branches = True

    def at(self, order: Order, point: Sequence[float]) -> list[float]:
        for path in self._paths:
            if not self._branches or path("holds").at(point)[0]:
                return path(order).at(point)
        return self._record(point)(order).at(point)

    def over(self, order: Order, variables: Sequence[Any]) -> Array:
        """At many points, for variables that broadcast together. The outputs run along a new first axis."""
        shape = np.broadcast_shapes(np.shape(variables[0]), np.shape(variables[self._size]))
        if not self._branches:
            return self._paths[0](order).over(variables, shape)
        points = np.array([np.broadcast_to(variable, shape).ravel() for variable in variables])
        left, known, pieces = np.arange(points.shape[1]), self._paths[::-1], list[tuple[Any, Array]]()
        while len(left) or not pieces:
            is_new = not known
            path = self._record(points[:, left[0]].tolist()) if is_new else known.pop()
            holds = path("holds").over(list(points[:, left]), left.shape)[0] != 0
            holds[:1] |= is_new  # whatever rounding says
            if holds.any() or not len(left):
                pieces.append(
                    (left[holds], path(order).over(list(points[:, left[holds]]), left[holds].shape))
                )
            left = left[~holds]
        places, values = (np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True))
        outputs: Array = values[:, np.argsort(places)].reshape(len(values), *shape)
        return outputs

    def _record(self, point: Sequence[float]) -> Callable[[Order | Literal["holds"]], Program]:
        recording = Recording(point)
        *x, t = (Symbol(recording, recording.graph.variable(number)) for number in range(self._size + 1))
        try:
            root = recording.node(self._function(np.array(x).view(Symbols), t))
        except (ValueError, ArithmeticError):
            if not self._paths:
                raise
            root = recording.graph.constant(np.nan)
        path = _Path(tuple(recording.graph.nodes), root, recording.holds, self._size)
        self._branches = bool(self._paths) or path.holds != ONE
        self._paths = [functools.cache(functools.partial(_program, path)), *self._paths[: _MOST_PATHS - 1]]
        return self._paths[0]
