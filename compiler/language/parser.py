"""Text to expression graph, by recursive descent. Nothing is ever passed to `eval`."""

import math
import re
from dataclasses import dataclass
from functools import reduce

from bitsde.base.exceptions import InputError
from bitsde.base.spelling import PLAIN_SIGNS, canonical, decimal_advice, suggestion
from bitsde.compiler.dag import ordered
from bitsde.compiler.symbolic.graph import Node, apply, constant
from bitsde.compiler.symbolic.tabulated import Tabulated

from .meanings import (
    CONSTANTS,
    DRAWS,
    FUNCTIONS_BY_NAME,
    HORIZON,
    SPELLINGS,
    Definition,
    Draws,
    Function,
    Names,
    table_function,
)

MAX_LENGTH = 4000
MAX_FUNCTIONAL_LENGTH = 16_000  # it may list hundreds of dates
MAX_NESTING = 40

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d²³](?:[^\W²³]|[\u0300-\u036f])*)"
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_LOGIC = dict.fromkeys(("and", "&"), "(a > 0) * (b > 0)")
_LOGIC |= dict.fromkeys(("or", "|"), "max(a > 0, b > 0)")
_CALENDAR_DATE = re.compile(
    r"""[\s"']*(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d{4}|\d\d))([ T]\d\d:.*)?[\s"']*"""
)
_COMPARISONS = {
    "<": lambda a, b: apply("lt", a, b),
    ">": lambda a, b: apply("lt", b, a),
    "<=": lambda a, b: apply("le", a, b),
    ">=": lambda a, b: apply("le", b, a),
    "==": lambda a, b: apply("eq", a, b),
    "!=": lambda a, b: 1 - apply("eq", a, b),
}
_COMPARISONS |= {"≤": _COMPARISONS["<="], "≥": _COMPARISONS[">="], "≠": _COMPARISONS["!="]}


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    column: int


def parse(text: str, names: Names, *, path_names: Names | None = None) -> Node:
    """Parse `text`. Path terms are allowed if `path_names`, the names known inside them, is given.

    Raises `InputError` with the column of the fault.
    """
    if len(text) > (limit := MAX_FUNCTIONAL_LENGTH if path_names else MAX_LENGTH):
        raise InputError(f"an expression may have {limit} characters, this has {len(text)}")
    draws = names.get(DRAWS)
    return _Parser(
        text, names, path_names, draws.defined if isinstance(draws, Draws) else {}
    ).whole()


def refuse_calendar_date(text: str) -> None:
    """Read as arithmetic, 15/03/2027 would be a date early in the first day."""
    if _CALENDAR_DATE.fullmatch(text):
        raise InputError(
            f"{text.strip()} looks like a calendar date; give the time since the start, in the "
            "units of the horizon, such as 0.25"
        )


class _Parser:
    """`defined` has the definitions that were read with these names. It is reading the text of the
    last of those that it is `within`."""

    def __init__(
        self,
        text: str,
        names: Names,
        path_names: Names | None,
        defined: dict[str, Node],
        within: tuple[str, ...] = (),
    ) -> None:
        text, self.defined, self.within = text.translate(PLAIN_SIGNS), defined, within
        self.defined_on_paths: dict[str, Node] = {}
        self.tokens = [_Token(str(m.lastgroup), m[0], m.start() + 1) for m in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text) + 1))
        self.text, self.position = text, 0
        self.nesting = 0
        self.names = names
        self.path_names = path_names

    @property
    def token(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str | None:
        if self.token.text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1].text

    def error(self, message: str, token: _Token | None = None) -> InputError:
        return InputError(f"column {(token or self.token).column}: {message}")

    def unexpected(self, wanted: str) -> InputError:
        token, before = self.token, self.tokens[self.position - 1]
        if token.text.lower() in _LOGIC:
            return self.error(f"write {_LOGIC[token.text.lower()]} in the place of '{token.text}'")
        after_value = before.kind in ("number", "name") or before.text == ")"
        if after_value and (token.kind in ("number", "name") or token.text == "("):
            return self.error(f"an operator is missing; write {before.text} * {token.text}")
        self.refuse_decimal_comma(self.position, self.position + 1)
        found = repr(token.text) if token.text else "the end"
        return self.error(f"expected {wanted}, found {found}")

    def refuse_decimal_comma(self, start: int, stop: int) -> None:
        for index in range(start, stop):
            if (comma := self.tokens[index]).text == ",":
                before, after = self.tokens[index - 1], self.tokens[index + 1]
                digits = before.text.isdecimal() and after.kind == "number"
                if digits and after.column == comma.column + 1:
                    raise self.error(decimal_advice(before.text, after.text), comma)

    def whole(self) -> Node:
        node = self.comparison()
        if self.token.kind != "end":
            raise self.unexpected("an operator")
        return node

    def comparison(self) -> Node:
        node = self.sum()
        if symbol := self.take(*_COMPARISONS):
            node = _COMPARISONS[symbol](node, self.sum())
            if self.token.text in _COMPARISONS:
                raise self.error("comparisons do not chain; write (a < b) * (b < c)")
        return node

    def sum(self) -> Node:
        node = self.product()
        while symbol := self.take("+", "-"):
            node = apply("add" if symbol == "+" else "sub", node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while symbol := self.take("*", "/"):
            node = apply("mul" if symbol == "*" else "div", node, self.signed())
        return node

    def signed(self) -> Node:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise self.error(f"an expression may nest {MAX_NESTING} deep")
        if symbol := self.take("+", "-"):
            node = self.signed() if symbol == "+" else -self.signed()
        else:
            node = self.atom()
            if power := self.take("²", "³"):
                node = apply("pow", node, int(canonical(power)))
            elif self.take("**", "^"):
                node = apply("pow", node, self.signed())
        self.nesting -= 1
        return node

    def atom(self) -> Node:
        token = self.token
        if self.take("("):
            node = self.comparison()
            if not self.take(")"):
                raise self.unexpected("')'")
            return node
        if token.kind not in ("number", "name"):
            raise self.unexpected("a number, a name or '('")
        self.position += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise self.error(f"{token.text} is too large", token)
            return constant(float(token.text))
        # A file may give one of its own values a function's name. The bracket tells them apart.
        name = canonical(token.text)
        is_value = (name in self.names or name in CONSTANTS) and not self.function(name)
        if not is_value and self.take("("):
            return self.call(token)
        return self.name(token)

    def function(self, name: str) -> Function | None:
        table = self.names.get(name)
        return (
            table_function(table) if isinstance(table, Tabulated) else FUNCTIONS_BY_NAME.get(name)
        )

    def name(self, token: _Token) -> Node:
        name = canonical(token.text)
        if isinstance(meaning := self.names.get(name), Node):
            return meaning
        if isinstance(meaning, Definition):
            return self.definition(name, meaning.text, token)
        if isinstance((self.path_names or {}).get(name), Node):
            raise self.error(f"'{name}' needs a path term around it, as in final({name})", token)
        if name in CONSTANTS and not meaning:
            return constant(CONSTANTS[name])
        if self.function(name):
            raise self.error(f"'{name}' needs arguments in brackets", token)
        known = (each for each in self.names if each not in (HORIZON, DRAWS))
        raise self.error(f"unknown name '{name}'; {suggestion(name, known)}", token)

    def definition(self, name: str, text: str, token: _Token) -> Node:
        if name in self.within:
            raise self.error(f"'{name}' is defined by itself", token)
        if name not in self.defined:
            inner = _Parser(text, self.names, self.path_names, self.defined, (*self.within, name))
            inner.nesting, inner.defined_on_paths = self.nesting, self.defined_on_paths
            try:
                self.defined[name] = inner.whole()
            except InputError as error:
                raise self.error(f"in define.{name}: {error}", token) from None
        return self.defined[name]

    def unknown_function(self, token: _Token) -> InputError:
        """A function that is spelt nearly alike is other mathematics, so none is guessed."""
        name, tables = (
            token.text.lower(),
            [n for n, x in self.names.items() if isinstance(x, Tabulated)],
        )
        known = [*FUNCTIONS_BY_NAME, *tables]
        if alike := [each for each in known if each.lower() == name]:
            hint = f"did you mean '{alike[0]}'?"
        else:
            hint = f"write {SPELLINGS[name]}" if name in SPELLINGS else f"known: {', '.join(known)}"
        return self.error(f"unknown function '{token.text}'; {hint}", token)

    def call(self, token: _Token) -> Node:
        name = canonical(token.text)
        if not (function := self.function(name)):
            raise self.unknown_function(token)
        if function.random and DRAWS not in self.names:
            raise self.error(
                f"{name}() belongs in a state's initial value or an event's set", token
            )
        outside = self.names, self.path_names, self.defined
        if function.path_term:
            if self.path_names is None:
                raise self.error(
                    f"{name}() belongs in the functional's value, outside other path terms", token
                )
            self.names, self.path_names, self.defined = self.path_names, None, self.defined_on_paths
        start, args = (
            self.position,
            self.arguments(has_dates=function.path_term and name != "exit_time"),
        )
        self.names, self.path_names, self.defined = outside
        if len(args) > max(function.arities):  # max(x, 0,5) is no maximum of three
            self.refuse_decimal_comma(start, self.position)
        if name in ("min", "max") and len(args) > 2:
            return reduce(function.build, args)
        if len(args) not in function.arities:
            counts = " or ".join(map(str, function.arities))
            wanted = "1 argument" if counts == "1" else f"{counts} arguments"
            raise self.error(f"{name}() takes {wanted}, not {len(args)}", token)
        if function.path_term and name != "exit_time" and len(args) == 3:
            self.check_window(args[1], args[2], token)
        key = HORIZON if function.path_term else DRAWS
        return function.build(
            *[self.names.get(key)] * (function.path_term or function.random), *args
        )

    def arguments(self, *, has_dates: bool) -> list[Node]:
        args = [] if self.token.text == ")" else [self.comparison()]
        while self.take(","):
            if has_dates:
                refuse_calendar_date(re.split("[,)]", self.text[self.token.column - 1 :])[0])
            args.append(self.comparison())
        if not self.take(")"):
            raise self.unexpected("',' or ')'")
        return args

    def check_window(self, start: Node, end: Node, token: _Token) -> None:
        if any(
            node.op == "variable" and not node.data.startswith("over ")
            for node in ordered([start, end])
        ):
            raise self.error(
                "a window's ends may depend on parameters, but not on states or on t", token
            )
