"""Expressions as a graph in which equal subexpressions are one node, and their derivatives."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

# A node is (operation, the indices of its operands, its constants). Operands come before the node.
Node: TypeAlias = tuple[str, tuple[int, ...], Any]

ZERO, ONE = 0, 1

# These have no derivatives to pass on. A comparison is 1 if true, and 0 if false.
_FLAT = {"<", "<=", "==", "step", "plain"}


class Graph:
    """A growing list of nodes. Each method takes and gives indices into it.

    A "sum" is a whole linear combination, with the constants (offset, coefficients). So a matrix product is a
    node for each row, and the second derivatives of a quadratic form fold into numbers.
    """

    def __init__(self, nodes: Iterable[Node] = (("sum", (), (0.0, ())), ("sum", (), (1.0, ())))) -> None:
        self.nodes = list(nodes)
        self._indices = {node: index for index, node in enumerate(self.nodes)}

    def apply(self, operation: str, *operands: int, constants: Any = None) -> int:
        node = (operation, operands, constants)
        index = self._indices.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index

    def variable(self, number: int) -> int:
        return self.apply("variable", constants=number)

    def constant(self, value: float) -> int:
        return self.apply("sum", constants=(value, ()))

    def value_of(self, index: int) -> float | None:
        """None unless the node is a constant."""
        operation, operands, constants = self.nodes[index]
        return constants[0] if operation == "sum" and not operands else None

    def sum(self, terms: Sequence[tuple[int, float]], offset: float = 0.0) -> int:
        """offset + Σ coefficient × node. Inner sums are multiplied out, unless that makes more work."""
        longest = max([len(terms), *(len(self.nodes[index][1]) for index, _ in terms)])
        shift, merged = self._multiplied_out(terms, longest)
        if len(merged) > longest + 1:
            shift, merged = self._multiplied_out(terms, 1)
        operands = tuple(sorted(index for index, coefficient in merged.items() if coefficient))
        constants = (offset + shift, tuple(merged[index] for index in operands))
        return operands[0] if constants == (0, (1,)) else self.apply("sum", *operands, constants=constants)

    def _multiplied_out(
        self, terms: Sequence[tuple[int, float]], most: int
    ) -> tuple[float, dict[int, float]]:
        offset, merged = 0.0, dict[int, float]()
        for index, factor in terms:
            operation, operands, constants = self.nodes[index]
            if operation != "sum" or len(operands) > most:
                merged[index] = merged.get(index, 0.0) + factor
                continue
            offset += factor * constants[0] if constants[0] else 0.0
            for operand, coefficient in zip(operands, constants[1], strict=True):
                merged[operand] = merged.get(operand, 0.0) + factor * coefficient
        return offset, merged

    def scaled(self, index: int, factor: float) -> int:
        return index if factor == 1 else self.sum([(index, factor)])

    def _factored(self, index: int) -> tuple[int, float]:
        """The node as another one times a number."""
        operation, operands, constants = self.nodes[index]
        if operation == "sum" and not operands:
            return ONE, constants[0]
        if operation == "sum" and len(operands) == 1 and not constants[0]:
            return operands[0], constants[1][0]
        return index, 1.0

    def _product_term(self, left: int, right: int) -> tuple[int, float]:
        if ZERO in (left, right):
            return ZERO, 1.0
        (left, first), (right, second) = sorted([self._factored(left), self._factored(right)])
        return right if left == ONE else self.apply("*", left, right), first * second

    def product(self, left: int, right: int) -> int:
        return self.scaled(*self._product_term(left, right))

    def power(self, base: int, exponent: float) -> int:
        if exponent in (0, 1):
            return base if exponent else ONE
        if exponent < 0 and exponent % 1 == 0:
            value = self.value_of(base)
            return self.power(self.constant(1 / value) if value else self.apply("1/", base), -exponent)
        return self.apply("**", base, constants=exponent)

    def log(self, index: int) -> int:
        """ln(1 − ρ) is taken as log1p(−ρ), which keeps its digits in a thin gas."""
        operation, operands, constants = self.nodes[index]
        if operation == "sum" and operands and constants[0] == 1:
            return self.apply("log1p", self.sum([(index, 1)], -1))
        return self.apply("log", index)

    def where(self, condition: int, if_true: int, if_false: int) -> int:
        if (known := self.value_of(condition)) is not None or if_true == if_false:
            return if_true if known else if_false
        return self.apply("where", condition, if_true, if_false)

    def needed_for(self, roots: Iterable[int]) -> list[int]:
        """The nodes on which these depend, themselves included, operands first."""
        needed, pending = set(), list(roots)
        while pending:
            if (index := pending.pop()) not in needed:
                needed.add(index)
                pending += self.nodes[index][1]
        return sorted(needed)

    def derivatives(self, roots: Sequence[int], direction: Mapping[int, int]) -> list[int]:
        """The roots' derivatives along a direction, which gives those of the variables that change.

        They are carried forwards, so a NaN in the branch that `where` leaves out spoils nothing.
        """
        slopes = dict(direction)
        for index in self.needed_for(roots):
            operation, operands, _ = self.nodes[index]
            if operation not in _FLAT and not slopes.keys().isdisjoint(operands):
                slope = self._chain_rule(index, [slopes.get(operand, ZERO) for operand in operands])
                if slope != ZERO:
                    slopes[index] = slope
        return [slopes.get(root, ZERO) for root in roots]

    def _chain_rule(self, index: int, slopes: list[int]) -> int:
        operation, operands, constants = self.nodes[index]
        match operation:
            case "sum":
                return self.sum([term for term in zip(slopes, constants[1], strict=True) if term[0] != ZERO])
            case "*":
                return self.sum(
                    [self._product_term(*pair) for pair in zip(slopes, operands[::-1], strict=True)]
                )
            case "where":
                return self.where(operands[0], *slopes[1:])
            case "**":
                outer = self.scaled(self.power(operands[0], constants - 1), constants)
            case _:
                outer = FUNCTIONS[operation](self, operands[0], index)
        return self.product(outer, slopes[0])


def _quadratic(graph: Graph, x: int, offset: float, factor: float, exponent: float = 1) -> int:
    return graph.power(graph.sum([(graph.power(x, 2), factor)], offset), exponent)


def _gaussian(graph: Graph, x: int, sign: int) -> int:
    return graph.scaled(graph.apply("exp", _quadratic(graph, x, 0, -1)), sign * 2 / math.sqrt(math.pi))


# The derivative of each function y(x), which is named as in `math`.
FUNCTIONS: dict[str, Callable[[Graph, int, int], int]] = {
    "1/": lambda graph, x, y: _quadratic(graph, y, 0, -1),
    "exp": lambda graph, x, y: y,
    "expm1": lambda graph, x, y: graph.apply("exp", x),
    "log": lambda graph, x, y: graph.power(x, -1),
    "log1p": lambda graph, x, y: graph.power(graph.sum([(x, 1)], 1), -1),
    "sqrt": lambda graph, x, y: graph.scaled(graph.power(y, -1), 1 / 2),
    "cbrt": lambda graph, x, y: graph.scaled(graph.power(y, -2), 1 / 3),
    "sin": lambda graph, x, y: graph.apply("cos", x),
    "cos": lambda graph, x, y: graph.scaled(graph.apply("sin", x), -1),
    "tan": lambda graph, x, y: _quadratic(graph, y, 1, 1),
    "sinh": lambda graph, x, y: graph.apply("cosh", x),
    "cosh": lambda graph, x, y: graph.apply("sinh", x),
    "tanh": lambda graph, x, y: _quadratic(graph, y, 1, -1),
    "asin": lambda graph, x, y: _quadratic(graph, x, 1, -1, -1 / 2),
    "acos": lambda graph, x, y: graph.scaled(_quadratic(graph, x, 1, -1, -1 / 2), -1),
    "atan": lambda graph, x, y: _quadratic(graph, x, 1, 1, -1),
    "asinh": lambda graph, x, y: _quadratic(graph, x, 1, 1, -1 / 2),
    "acosh": lambda graph, x, y: _quadratic(graph, x, -1, 1, -1 / 2),
    "atanh": lambda graph, x, y: _quadratic(graph, x, 1, -1, -1),
    "erf": lambda graph, x, y: _gaussian(graph, x, 1),
    "erfc": lambda graph, x, y: _gaussian(graph, x, -1),
}
