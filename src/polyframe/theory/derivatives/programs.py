"""A graph as straight-line Python, which runs on one point or on arrays of many."""

import bisect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy  # which loads scipy.special on first use

from polyframe.core.records import Array
from polyframe.theory.derivatives.graph import FUNCTIONS, Graph, Node

_NAMED = [name for name in FUNCTIONS if name.isidentifier()]
_ON_FLOATS: dict[str, Any] = {
    **{name: getattr(math, name) for name in (*_NAMED, "pow", "inf", "nan")},
    "where": lambda condition, if_true, if_false: if_true if condition else if_false,
    "step": lambda x, edges, levels: levels[bisect.bisect(edges, x)],
}
_ON_ARRAYS: dict[str, Any] = {
    **{name: getattr(np, name) for name in (*_NAMED, "pow", "inf", "nan", "where") if hasattr(np, name)},
    "erf": lambda x: scipy.special.erf(x),
    "erfc": lambda x: scipy.special.erfc(x),
    "step": lambda x, edges, levels: np.take(levels, np.searchsorted(edges, x, "right")),
}


def _source(node: Node, names: Sequence[str]) -> str:
    """The node as a Python expression in the names of its operands."""
    operation, _, constants = node
    match operation:
        case "variable":
            return f"x[{constants}]"
        case "sum":
            offset, coefficients = constants
            terms = [
                ("-" if factor < 0 else "+") + ("" if abs(factor) == 1 else f"{abs(factor)!r}*") + name
                for factor, name in zip(coefficients, names, strict=True)
            ]
            return "".join([repr(offset)] * bool(offset or not terms) + sorted(terms)).removeprefix("+")
        case "*":
            return "*".join(names)
        case "1/":
            return f"1.0/{names[0]}"
        case "**":
            return (
                "*".join([names[0]] * int(constants))
                if constants in range(2, 7)
                else f"pow({names[0]},{constants!r})"
            )
        case "<" | "<=" | "==":
            return f"1.0*({operation.join(names)})"
        case "plain":
            return names[0]
        case "step":
            return f"step({names[0]},*{constants!r})"
    return f"{operation}({','.join(names)})"


def extend_values(values: list[Any], graph: Graph, point: Array) -> None:
    """Append the value at one point of each node that has none yet."""
    for node in graph.nodes[len(values) :]:
        source = _source(node, [f"v[{operand}]" for operand in node[1]])
        values.append(np.float64(eval(source, _ON_ARRAYS, {"v": values, "x": point})))


class Program:
    """Computes some nodes of a graph from its variables. Outside a function's domain they are NaN."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        order = graph.needed_for(outputs)
        last_use = {operand: index for index in order for operand in graph.nodes[index][1]}
        last_use.update(dict.fromkeys(outputs, -1))
        # A name is used again once its value is no longer needed, so that few arrays are alive at a time.
        names, free, lines = dict[int, str](), list[str](), ["def run(x):"]
        for index in order:
            node = graph.nodes[index]
            source = _source(node, [names[operand] for operand in node[1]])
            free += [names[operand] for operand in set(node[1]) if last_use[operand] == index]
            names[index] = free.pop() if free else f"v{index}"
            lines.append(f" {names[index]}={source}")
        lines.append(f" return [{','.join(names[index] for index in outputs)}]")
        code = compile("\n".join(lines), "<derivatives>", "exec")
        self._on_floats, self._on_arrays = (_defined(code, each) for each in (_ON_FLOATS, _ON_ARRAYS))

    def at(self, point: Sequence[float]) -> list[float]:
        try:
            return self._on_floats(point)
        except (ValueError, ArithmeticError):  # where numpy gives NaN or ∞
            return self._on_arrays(np.array(point))

    def over(self, variables: Sequence[Any], shape: tuple[int, ...]) -> Array:
        """The outputs along a first axis, for variables that broadcast to `shape`."""
        values = self._on_arrays(variables)
        outputs = np.empty((len(values), *shape))
        for row, value in enumerate(values):
            outputs[row] = value
        return outputs


def _defined(code: Any, functions: dict[str, Any]) -> Callable[[Any], list[Any]]:
    namespace = dict(functions)
    exec(code, namespace)
    return namespace["run"]  # type: ignore[no-any-return]
