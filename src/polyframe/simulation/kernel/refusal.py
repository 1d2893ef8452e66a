"""Boils numba's report on a method that it cannot compile down to a line of the user's code, and the cause."""

import dis
import re
from types import CodeType

from polyframe.core.errors import InputError
from polyframe.core.parts import Potential

# Each pattern is sought in numba's report, and in the names that the line uses.
_MENDS = {
    "'super'|LOAD_SUPER_ATTR": "Name the base class in place of `super()`, as in `Base.energy(self, r2, a, b)`.",
    r"\bpiecewise\b": "Write the pieces with `if`, or with `np.where`.",
    "use of yield": "Put the generator in square brackets, as in `sum([... for ...])`.",
    r"(setitem\(|returns )array\(\w+, 0d|etitem\(float64": (
        "`r2`, `a` and `b` are single numbers. Write `if r < a: return math.inf` in place of a mask or an array."
    ),
    r"\b(splev|splrep|interp1d|\w*Spline|\w*Interpolator)\b": (
        "Build the curve once, in a field or a property, as a `CubicSpline` or a `BSpline`, and call that."
    ),
    r"\bscipy\b|unsupported NumPy function|ufunc": (
        "Tabulate the function in a property, which may hold any Python, and read it with `np.interp`."
    ),
}
# The report quotes paths and neighbouring lines, which may say anything.
_NOT_EVIDENCE = re.compile(r'^File ".*\n(?: .*\n?)*|\S*[/\\]\S*', re.MULTILINE)
_USUAL_MEND = (
    "Use only arithmetic, `math`, the class's fields and other plain functions. "
    "A property may hold any Python, as it is read once beforehand."
)


def refusal(potential: Potential, codes: list[CodeType], method: str, report: str) -> InputError:
    """The error to raise. `codes` are all the user's functions that the potential reaches."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", report)
    own = getattr(getattr(potential, method), "__code__", codes[0])
    file, line = _place(report, [own, *codes])
    cause = _cause(report)
    unknown = re.search(r"Unknown attribute '(\w+)'", report)
    if unknown and (value := getattr(potential, unknown[1], None)) is not None:
        cause = f"Compiled code cannot use `{unknown[1]}`, this {type(value).__name__}"
        report += f"\n{type(value).__module__}"
    evidence = " ".join([_NOT_EVIDENCE.sub("", report), *_names_at(codes, file, line)])
    advice = next((mend for pattern, mend in _MENDS.items() if re.search(pattern, evidence)), _USUAL_MEND)
    name = f"{type(potential).__name__}.{method}"
    return InputError(f"{file}, line {line}: {name} cannot be compiled. {cause}.\n{advice}")


def _place(report: str, codes: list[CodeType]) -> tuple[str, int]:
    """The innermost line of the user's own that the report names, or else the start of the first function."""
    if missing := re.match(r"module '.*' has no attribute '(\w+)'", report):
        for code in codes:
            for step in dis.get_instructions(code):
                if step.argval == missing[1] and step.positions and step.positions.lineno:
                    return code.co_filename, step.positions.lineno
    for found in re.finditer(r'File "(.+?)", line (\d+)|at (\S.*?) \((\d+)\)', report):
        path, number = found[1] or found[3], int(found[2] or found[4])
        for code in codes:
            if code.co_filename.endswith(path.replace("../", "")):
                return code.co_filename, number
    return codes[0].co_filename, codes[0].co_firstlineno


def _names_at(codes: list[CodeType], file: str, line: int) -> list[str]:
    steps = (step for code in codes if code.co_filename == file for step in dis.get_instructions(code))
    return [
        s.argval for s in steps if s.positions and s.positions.lineno == line and isinstance(s.argval, str)
    ]


def _cause(report: str) -> str:
    if found := re.search(r"(?:has no attribute|Unknown attribute) '(\w+)'", report):
        return f"It reads `.{found[1]}`, which does not exist, or not in compiled code"
    if found := re.search(r"Untyped global name '(\w+)'", report):
        return f"Compiled code cannot use `{found[1]}`"
    if found := re.search(r">>> (\w+)\(.{100}", report):
        return f"There is no compiled `{found[1]}` for such arguments"
    if found := re.search(r">>> (.{1,150})", report):
        return f"There is no compiled {found[1]}"
    lines = [text.strip() for text in report.splitlines() if text.strip() and "Failed in" not in text]
    return lines[0][:200].rstrip(".:") if lines else "The compiler gives no cause"
