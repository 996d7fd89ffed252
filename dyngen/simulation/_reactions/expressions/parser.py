"""Reads the text of an expression by precedence climbing.

Python's own parser is not used: it gives `^` another precedence, and it runs out of stack on a long
sum. A rule here is a generator that yields where it would call itself, so it needs no stack.
"""

import math
import re
from collections.abc import Callable, Generator, Iterable, Mapping
from difflib import get_close_matches
from heapq import nsmallest
from typing import Any

from .tree import TIME, Expression, ExpressionError, apply, is_condition, name, number

MAX_LENGTH = 1_000_000
MAX_NESTING = 2_000

TERNARY, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)
PRECEDENCE = {
    "or": OR,
    "and": AND,
    **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], COMPARISON),
    **dict.fromkeys(["+", "-"], SUM),
    **dict.fromkeys(["*", "/", "//", "%"], PRODUCT),
    "**": POWER,
}
KEYWORDS = frozenset({"and", "or", "not", "if", "else"})
CONSTANTS = {"time": TIME, "pi": number(math.pi), "True": number(1), "False": number(0)}

# A function is an operator of the tree, or whatever builds a tree from its arguments.
Functions = Mapping[str, str | Callable[..., Expression]]
FUNCTIONS: Functions = {
    "pow": "**",
    **{key: key for key in ("exp", "log", "log10", "log2", "sqrt", "abs", "min", "max")},
    **{key: key for key in ("floor", "ceil", "rem", "factorial")},
    **{key: key for key in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{key: key for key in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
}

_DIGITS = r"[0-9]++(?:_[0-9]++)*+"
_TOKEN = re.compile(
    rf"""\s*+(?:
        (?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?)
        | (?P<name>\w+|`[^`]+`)
        | (?P<end>\Z)
        | (?P<symbol>\*\*|//|[<>=!~]=|&&|\|\||.)
    )""",
    re.VERBOSE,
)
# Other spellings of the symbols. Python's keywords are symbols only in its own style.
_PYTHON_SYMBOLS = {"^": "**"} | {keyword: keyword for keyword in KEYWORDS}
_C_SYMBOLS = {"^": "**", "&&": "and", "||": "or", "!": "not", "~=": "!="}

# A rule yields the least precedence of the operand that it wants next, and is sent that operand.
Rule = Generator[int, Expression, Expression]


def parse(
    text: str, names: Mapping[Any, Any], functions: Functions = FUNCTIONS, c_style: bool = False
) -> Expression:
    """The keys of `names` are the known names. One whose value is an expression is inlined.

    With `c_style`, as in BioNetGen's files, logic is written with `&&`, `||`, `!` and `?:`,
    comparisons do not chain, and a name may be followed by `()`.
    """
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"the expression is too long: it has over {MAX_LENGTH:,} characters")
    parser = _Parser(text, names, functions, c_style)
    try:
        return parser.read()
    except ExpressionError as error:
        position = parser.position
        start, stop = max(position - 40, 0), position + 40
        excerpt = "..." * (start > 0) + text[start:stop] + "..." * (stop < len(text))
        raise ExpressionError(f"{error}, at position {position + 1} of {excerpt!r}") from None


class _Parser:
    def __init__(
        self, text: str, names: Mapping[Any, Any], functions: Functions, c_style: bool
    ) -> None:
        self.names = names
        self.functions = functions
        self.c_style = c_style
        self.symbols = _C_SYMBOLS if c_style else _PYTHON_SYMBOLS
        self.matches = _TOKEN.finditer(text)
        self.advance()

    def advance(self) -> None:
        """`token` is "number", "name", "end" or a symbol. Errors are reported at `position`."""
        match = next(self.matches)
        kind = str(match.lastgroup)
        self.text = match[kind]
        self.position = match.start(kind)
        self.token = self.symbols.get(self.text, self.text if kind == "symbol" else kind)

    def accept(self, token: str) -> bool:
        if self.token != token:
            return False
        self.advance()
        return True

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(repr(token))

    def unexpected(self, wanted: str) -> ExpressionError:
        found = "the end" if self.token == "end" else repr(self.text[:40])
        return ExpressionError(f"syntax error: expected {wanted} but found {found}")

    def read(self) -> Expression:
        rules = [self.expression(TERNARY)]
        result: Any = None
        while rules:
            try:
                rules.append(self.expression(rules[-1].send(result)))
                result = None
            except StopIteration as finished:
                rules.pop()
                result = finished.value
            if len(rules) > MAX_NESTING:
                raise ExpressionError(f"the expression is nested over {MAX_NESTING:,} deep")
        if self.token != "end":
            raise self.unexpected("an operator")
        assert isinstance(result, Expression)
        return result

    def expression(self, least: int) -> Rule:
        left = yield from self.operand(least)
        while (precedence := PRECEDENCE.get(self.token, -1)) >= least:
            if precedence <= COMPARISON and not self.c_style:
                rule = self.comparisons if precedence == COMPARISON else self.logic
                left = yield from rule(left)
            else:
                operator = self.token
                self.advance()
                right = yield SIGN if precedence == POWER else precedence + 1
                left = apply(operator, left, right)
        if least == TERNARY and self.accept("if"):
            condition = yield OR
            self.expect("else")
            return apply("if", condition, left, (yield TERNARY))
        if least == TERNARY and self.c_style and self.accept("?"):
            chosen = yield TERNARY
            self.expect(":")
            return apply("if", left, chosen, (yield TERNARY))
        return left

    def comparisons(self, left: Expression) -> Rule:
        conditions = []
        while PRECEDENCE.get(operator := self.token) == COMPARISON:
            self.advance()
            right = yield COMPARISON + 1
            conditions.append(apply(operator, left, right))
            left = right
        return apply("and", *conditions)

    def logic(self, first: Expression) -> Rule:
        """As in Python, the value of `and` and `or` is one of the operands."""
        operator = self.token
        operands = [first]
        while self.accept(operator):
            operands.append((yield PRECEDENCE[operator] + 1))
        if all(map(is_condition, operands)):
            return apply(operator, *operands)
        result = operands.pop()
        for operand in reversed(operands):
            branches = (result, number(0)) if operator == "and" else (operand, result)
            result = apply("if", operand, *branches)
        return result

    def operand(self, least: int) -> Rule:
        text = self.text
        if self.accept("number"):
            return number(float(text))
        if self.token == "name":
            return (yield from self.name_or_call())
        if self.accept("("):
            inner = yield TERNARY
            self.expect(")")
            return inner
        if self.accept("+"):
            return (yield SIGN)
        if self.accept("-"):
            return apply("neg", (yield SIGN))
        if (self.c_style or least <= NOT) and self.accept("not"):
            return apply("not", (yield SIGN if self.c_style else NOT))
        raise self.unexpected("a number, a name or '('")

    def name_or_call(self) -> Rule:
        key, position = self.text.strip("`"), self.position
        self.advance()
        if not self.accept("("):
            return self.look_up(key, position)
        if self.c_style and key in self.names and self.accept(")"):
            return self.look_up(key, position)
        if key not in self.functions:
            self.position = position
            raise _unknown("function", key, self.functions)
        arguments: list[Expression] = []
        while not self.accept(")"):
            if arguments and not self.accept(","):
                raise self.unexpected("',' or ')'")
            arguments.append((yield TERNARY))
        function = self.functions[key]
        try:
            if isinstance(function, str):
                return apply(function, *arguments)
            return function(*arguments)
        except (ExpressionError, TypeError) as error:
            self.position = position
            reason = error if isinstance(error, ExpressionError) else "wrong number of arguments"
            raise ExpressionError(f"in the call of {key}: {reason}") from None

    def look_up(self, key: str, position: int) -> Expression:
        if key in self.names:
            value = self.names[key]
            return value if isinstance(value, Expression) else name(key)
        if key in CONSTANTS:
            return CONSTANTS[key]
        self.position = position
        raise _unknown("name", key, [*self.names, "time", "pi"])


def _unknown(noun: str, key: str, known: Iterable[Any]) -> ExpressionError:
    key = key[:80]
    by_lower_case = {other[:80].lower(): other for other in known if isinstance(other, str)}
    # difflib takes cubic time, so it sees only the names that have the most nearly equal letters.
    letters = set(key.lower())
    candidates = nsmallest(
        50, by_lower_case, key=lambda other: len(letters ^ set(other)) + abs(len(other) - len(key))
    )
    nearest = get_close_matches(key.lower(), candidates, n=1, cutoff=0)
    hint = f" (the nearest known {noun} is {by_lower_case[nearest[0]]!r})" if nearest else ""
    return ExpressionError(f"unknown {noun} {key!r}{hint}")
