"""Reads the few kinds of MATLAB statement that case files use. It refuses all others, and runs nothing.

It understands assignments of numbers, text, matrices and cell arrays, arithmetic on those, indexing
by rows and columns, and MATPOWER's names for the columns.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.limits import MAX_NESTING

MOST_NUMBERS = 20_000_000
# What each of MATPOWER's index functions returns, in order: each name with its value.
INDICES = {
    "idx_bus": "PQ PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P "
    "LAM_Q MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT "
    "MU_SF MU_ST ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX "
    "MU_QMIN PC1=11 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "idx_cost": "PW_LINEAR POLYNOMIAL MODEL=1 STARTUP SHUTDOWN NCOST COST",
}
CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi}
FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
NAME = re.compile(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*")
TEXT = re.compile(r"""'((?:[^'\n]|'')*)'|"((?:[^"\n]|"")*)" """.strip())
BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", re.M | re.S)
# Three dots continue a line, and the rest of theirs is a comment.
SPACE = re.compile(r"(?:[ \t]+|\.\.\.[^\n]*\n|[%#][^\n]*)*")
PLAIN_ROW = re.compile(r"[-+\d.eE \t,]+(?=[;\n\]%#])")


@dataclass
class Script:
    """What a file's statements come to.

    Attributes:
        outputs: The variables that its function returns, if it is one.
        values: By name, such as "mpc.bus": a matrix of floats, a text, or a cell array's rows.
        lines: For each matrix, the line of the file that each row is on.
    """

    outputs: list[str] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)


def read_script(text: str, source: str) -> Script:
    """The variables that the MATLAB `text` of the file `source` sets.

    Raises:
        InputError: For any statement that it does not understand. It quotes the line.
    """
    reader = _Reader(BLOCK_COMMENT.sub(lambda m: "\n" * m[0].count("\n"), text) + "\n", source)
    with np.errstate(all="ignore"):
        reader.statements()
    return reader.script


def _indices(function: str) -> dict[str, int]:
    found, value = {}, 0
    for name, _, stated in (entry.partition("=") for entry in INDICES[function].split()):
        found[name] = value = int(stated) if stated else value + 1
    return found


class _Reader:
    def __init__(self, text: str, source: str) -> None:
        self.text, self.source, self.script = text, source, Script()
        self.at = self.depth = self._counted = 0
        self._line, self.ends, self.row_lines = 1, list[int](), list[int]()

    @property
    def line(self) -> int:
        self._line += self.text.count("\n", self._counted, self.at)
        self._counted = max(self._counted, self.at)
        return self._line

    def refuse(self, why: str = "gridbid does not understand this") -> NoReturn:
        at = min(self.at, len(self.text) - 1)
        quoted = self.text[self.text.rfind("\n", 0, at) + 1 : self.text.find("\n", at)].strip()
        raise InputError(
            f"{self.source}, line {self.text.count(chr(10), 0, at) + 1}: {why}: {quoted[:100]!r}. It never "
            "runs a file's code. Load it in MATPOWER, and write plain matrices with savecase."
        )

    def take(self, pattern: str | re.Pattern[str], skip: bool = True) -> re.Match[str] | None:
        """Moves past `pattern` if it comes next, after any spaces if `skip`."""
        start = SPACE.match(self.text, self.at).end() if skip else self.at  # type: ignore[union-attr]
        if found := re.compile(pattern).match(self.text, start):
            self.at = found.end()
        return found

    def need(self, pattern: str | re.Pattern[str]) -> re.Match[str]:
        if found := self.take(pattern):
            return found
        self.take("")
        self.refuse()

    def statements(self) -> None:
        first = True
        while True:
            while self.take(r"[;,\n]"):
                pass
            if self.take(r"\Z"):
                return
            if first and (head := self.take(r"function\b(?:([^=\n%]*)=)?[^\n%;]*")):
                self.script.outputs = NAME.findall(head[1] or "")
            elif self.take(r"(?:return|end|endfunction)\b"):
                while self.take(r"[;,\n]|end\b"):
                    pass
                self.need(r"\Z")
            else:
                self.statement()
                self.need(r"[;,\n]")
            first = False

    def statement(self) -> None:
        values = self.script.values
        if self.take(r"define_constants\b"):
            for function in INDICES:
                values |= {name: np.array([[n]], float) for name, n in _indices(function).items()}
        elif self.take(r"\["):
            names = []
            while not self.take(r"\]"):
                names.append(self.need(r"\w+|~")[0])
                self.take(",")
            self.need("=")
            numbers = _indices(self.need(rf"({'|'.join(INDICES)})\b(?:\(\))?")[1]).values()
            values |= {
                name: np.array([[n]], float) for name, n in zip(names, numbers, strict=False)
            }
        else:
            self.assignment()

    def assignment(self) -> None:
        name, values = self.need(NAME)[0], self.script.values
        place = self.place(self.matrix_named(name)) if self.take(r"\(") else None
        self.need(r"=(?!=)")
        line, self.row_lines = self.line, []
        value = self.expression()
        if place is None:
            for old in [other for other in values if other.startswith(f"{name}.")]:
                del values[old]
            values[name], rows = value, len(value)
            self.script.lines[name] = (
                self.row_lines if len(self.row_lines) == rows else [line] * rows
            )
        elif not isinstance(value, np.ndarray) or value.shape not in (
            (1, 1),
            values[name][place].shape,
        ):
            self.refuse("the two sides have different sizes")
        else:
            values[name] = values[name].copy()
            values[name][place] = value

    def matrix_named(self, name: str) -> Array:
        if not isinstance(value := self.script.values.get(name), np.ndarray):
            self.refuse(f"{name} is not a matrix that the file has set")
        return value

    def place(self, matrix: Array) -> tuple[Array, ...]:
        """The rows and columns between brackets, of which the first has been taken."""
        chosen = []
        for size, closing in zip(matrix.shape, (",", r"\)"), strict=True):
            self.ends.append(size)
            whole = self.take(r":(?=\s*[,)])")
            numbers = np.arange(1, size + 1) if whole else self.numbers(self.expression()).ravel()
            self.ends.pop()
            self.need(closing)
            if not np.isin(numbers, np.arange(1, size + 1)).all():
                self.refuse("an index is outside its matrix")
            chosen.append(numbers.astype(int) - 1)
        return np.ix_(*chosen)

    def numbers(self, value: Any) -> Array:
        if not isinstance(value, np.ndarray):
            self.refuse("text cannot be used as a number")
        return value

    def expression(self, listed: bool = False) -> Any:
        """A value, or a range. In a `listed` one, a space before a sign begins the next."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.refuse("it is nested too deeply")
        parts = [self.sum(listed)]
        while len(parts) < 3 and self.take(":"):
            parts.append(self.sum(listed))
        self.depth -= 1
        if len(parts) == 1:
            return parts[0]
        if any(self.numbers(part).size != 1 for part in parts):
            self.refuse()
        first, last, step = (
            parts[0].item(),
            parts[-1].item(),
            parts[1].item() if len(parts) > 2 else 1,
        )
        if not step or not abs((last - first) / step) < MOST_NUMBERS:
            self.refuse("the range is too long")
        return first + step * np.arange((last - first) / step // (1 - 1e-12) + 1)[None]

    def sum(self, listed: bool) -> Any:
        value = self.product(listed)
        while not (listed and self.next_is(r"(?:[ \t]|\.\.\.[^\n]*\n)+[-+]\S")) and (
            sign := self.take("[-+]")
        ):
            value = self.combine(value, sign[0], self.product(listed))
        return value

    def next_is(self, pattern: str) -> bool:
        return bool(re.compile(pattern).match(self.text, self.at))

    def product(self, listed: bool) -> Any:
        value = self.signed(lambda: self.power(listed))
        while operator := self.take(r"\.?[*/]"):
            value = self.combine(value, operator[0], self.signed(lambda: self.power(listed)))
        return value

    def signed(self, operand: Callable[[], Any]) -> Any:
        signs = ""
        while sign := self.take("[-+]"):
            signs += sign[0]
        return (-1) ** signs.count("-") * self.numbers(operand()) if signs else operand()

    def power(self, listed: bool) -> Any:
        value = self.atom(listed)
        while operator := self.take(r"\.?\^"):
            value = self.combine(value, operator[0], self.signed(lambda: self.atom(listed)))
        return value

    def combine(self, left: Any, operator: str, right: Any) -> Array:
        left, right = self.numbers(left), self.numbers(right)
        plain = {
            "*": 1 in (left.size, right.size),
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }
        if not plain.get(operator, 1 in (left.size, right.size) or left.shape == right.shape):
            self.refuse("only arithmetic element by element is understood")
        return OPERATORS[operator[-1]](left, right)

    def atom(self, listed: bool) -> Any:
        if number := self.take(NUMBER + r"(?![\w]|\.\d)"):
            return np.array([[float(number[0])]])
        if text := self.take(TEXT):
            return (text[1] or text[2] or "").replace("''", "'")
        if self.take(r"\["):
            return self.matrix()
        if self.take(r"\{"):
            return self.rows(r"\}")[0]
        if self.take(r"\("):
            value = self.expression()
            self.need(r"\)")
            return value
        name = self.need(NAME)[0]
        if name == "end" and self.ends:
            return np.array([[self.ends[-1]]], float)
        if name in self.script.values:
            if self.take(r"\(", skip=not listed):
                matrix = self.matrix_named(name)
                return matrix[self.place(matrix)]
            return self.script.values[name]
        if name in CONSTANTS:
            return np.array([[CONSTANTS[name]]])
        if name not in FUNCTIONS or not self.next_is(r"\("):
            self.refuse(f"gridbid does not understand {name} here")
        return FUNCTIONS[name](self.numbers(self.atom(False)))

    def rows(self, closing: str) -> tuple[list[list[Any]], list[int]]:
        """The items of each row up to the `closing` bracket, and the line that it begins on."""
        rows: list[list[Any]] = []
        lines, opened = [], self.at
        while not self.take(closing):
            if self.take(r"\Z"):
                self.at = opened
                self.refuse("the bracket is never closed")
            if self.take(r"[;\n]"):
                continue
            self.take("")
            lines.append(self.line)
            rows.append(self.plain_row() or self.row(closing))
        return rows, lines

    def plain_row(self) -> list[Any]:
        """Nearly all rows are only numbers, and this reads them quickly."""
        if found := PLAIN_ROW.match(self.text, self.at):
            try:
                row = list(map(float, found[0].replace(",", " ").split()))
            except ValueError:
                return []
            self.at = found.end() if row else self.at
            return row
        return []

    def row(self, closing: str) -> list[Any]:
        items = []
        while self.take("") and not self.next_is(rf"[;\n]|{closing}"):
            items.append(self.expression(listed=True))
            if not self.next_is(rf"[\s,;%#]|\.\.\.|{closing}"):
                self.refuse()
            self.take(",")
        return items

    def matrix(self) -> Array:
        rows, lines = self.rows(r"\]")
        blocks, of_rows = [], []
        for row, line in zip(rows, lines, strict=True):
            if all(isinstance(item, float) for item in row):
                blocks.append(np.array([row]))
            elif len({len(self.numbers(item)) for item in row if np.size(item)}) <= 1:
                blocks.append(np.hstack([item for item in row if item.size] or [np.zeros((0, 0))]))
            else:
                self.refuse("its parts have different sizes")
            of_rows += [line] * len(blocks[-1])
        width = max((block.shape[1] for block in blocks), default=0)
        if width * len(of_rows) > MOST_NUMBERS:
            self.refuse("the matrix is too large")
        self.row_lines = of_rows
        # Rows of costs may differ in length, so the caller checks the widths.
        matrix, top = np.full((len(of_rows), width), np.nan), 0
        for block in blocks:
            matrix[top : top + len(block), : block.shape[1]] = block
            top += len(block)
        return matrix
