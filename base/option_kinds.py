"""The kinds of option. Each checks a value, reads one from a command line and states its limits.

An option is declared once, as an annotated parameter of a public call or field of an `OptionGroup`:

    max_level: Annotated[int, Whole(1, 20, help="The core's last level.")] = 16
"""

import math
import os
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any

import numpy as np

from .exceptions import InputError, require_integer
from .option_names import spelt
from .spelling import canonical, suggestion

_LARGEST_END = 1e100


@dataclass(kw_only=True, eq=False, repr=False)
class Option:
    """What every declaration holds. Used as it is, it takes text that its user checks."""

    help: str  # whole sentences that suit both Python and the command line
    metavar: str = ""  # stands for the value on the command line
    unset: str = ""  # what happens by default, where the default value does not tell
    see: str = ""  # the page in docs/ that says more
    flags: tuple[str, ...] = ()  # where they do not follow from the keyword
    repeated: bool = False  # the command line may give several, which make a list
    bare: str = ""  # the value of a flag that is given without one

    def check(self, name: str, value: Any) -> None:
        """Raise `InputError` for a value that the option does not take. `name` is its spelling."""

    def parse(self, text: str) -> Any:
        """The value that `text` stands for on the command line. Raises `InputError`."""
        return text

    def limits(self) -> str:
        """The values that the option takes, in words."""
        return ""

    def words(self, flags: Sequence[str], value: Any) -> list[str]:
        """The arguments that give `value` on a command line."""
        values = value if isinstance(value, list | tuple) and self.repeated else [value]
        return [word for each in values for word in (*flags[-1:], self.text(each))]

    def text(self, value: Any) -> str:
        """The inverse of `parse`."""
        return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


class PythonObject(Option):
    """An option that has no flag, as no text can stand for its value."""

    def words(self, flags: Sequence[str], value: Any) -> list[str]:
        return []


class File(Option):
    """The path of a file or a folder."""

    def check(self, name: str, value: Any) -> None:
        if value and not isinstance(value, str | os.PathLike):
            raise InputError(f"{name} must be a path, not {value!r}")


@dataclass(eq=False, repr=False)
class Switch(Option):
    """A flag without a value. In Python any truth value will do, unless the switch is `strict`."""

    strict: bool = False

    def check(self, name: str, value: Any) -> None:
        if self.strict and not isinstance(value, bool):
            raise InputError(f"{name} must be True or False, not {value!r}")

    def words(self, flags: Sequence[str], value: Any) -> list[str]:
        return [flags[-1]] if value else []


@dataclass(eq=False, repr=False)
class Choice(Option):
    """One of a few names or whole numbers. A name such as "1" may be given as a number."""

    choices: Sequence[str] | Sequence[int]

    def __post_init__(self) -> None:
        self._texts = [str(each) for each in self.choices]
        self._numeric = isinstance(self.choices[0], int)
        self.metavar = self.metavar or "|".join(self._texts)

    def check(self, name: str, value: Any) -> None:
        if str(value) in self._texts and (isinstance(value, int) or not self._numeric):
            return
        if self._texts[0].isdigit():
            raise InputError(f"{name} must be {self.limits()}, not {value!r}")
        raise InputError(f"unknown {name} {value!r}; {suggestion(str(value), self._texts)}")

    def parse(self, text: str) -> str | int:
        return _whole_number(text) if self._numeric else text

    def limits(self) -> str:
        return f"{', '.join(self._texts[:-1])} or {self._texts[-1]}".removeprefix(" or ")


@dataclass(eq=False, repr=False)
class Whole(Option):
    """A whole number, or else the one `word`. Without `high`, its user sets the upper limit."""

    low: int
    high: int | None = None
    word: str | None = None

    def check(self, name: str, value: Any) -> None:
        if isinstance(value, str) and value == self.word:
            return
        whole = isinstance(value, int) and not isinstance(value, bool)
        if not whole or value < self.low or (self.high is not None and value > self.high):
            raise InputError(f"{name} must be {self.limits()}, not {value!r}")

    def parse(self, text: str) -> int | str:
        return text if text == self.word else _whole_number(text)

    def limits(self) -> str:
        end = "up" if self.high is None else f"to {self.high}"
        return f"a whole number from {self.low} {end}" + (f", or {self.word}" if self.word else "")


class RandomSeed(Whole):
    """It may be a NumPy integer, as from a loop over `np.arange`. A command never requires it."""

    def check(self, name: str, value: Any) -> None:
        super().check(name, int(value) if isinstance(value, np.integer) else value)


@dataclass(kw_only=True, eq=False, repr=False)
class Positive(Option):
    """A finite number above zero, or else the one `word`."""

    word: str | None = None

    def check(self, name: str, value: Any) -> None:
        if not (isinstance(value, str) and value == self.word):
            require_positive(name, value)

    def parse(self, text: str) -> float | str:
        return text if text == self.word else _number(text)

    def limits(self) -> str:
        return "a positive number" + (f", or {self.word}" if self.word else "")


class Probability(Positive):
    """A number strictly between 0 and 1."""

    def check(self, name: str, value: Any) -> None:
        require_positive(name, value)
        if value >= 1:
            raise InputError(f"{name} is a probability and must lie below 1, not {value!r}")

    def limits(self) -> str:
        return "above 0 and below 1"


class Probabilities(Probability):
    """A list of them, with commas between them on the command line."""

    def check(self, name: str, value: Any) -> None:
        if not isinstance(value, tuple | list | np.ndarray):
            raise InputError(f"{name} must be a list of probabilities, not {value!r}")
        for each in value:
            super().check(f"each of {name}", each)

    def parse(self, text: str) -> Any:
        return [_number(each) for each in text.split(",")]

    def text(self, value: Any) -> str:
        return ",".join(map(str, value))


@dataclass(eq=False, repr=False)
class Between(Positive):
    """A number from `low` to `high`."""

    low: float
    high: float

    def check(self, name: str, value: Any) -> None:
        if not isinstance(value, Real) or not self.low <= float(value) <= self.high:
            raise InputError(f"{name} must be {self.limits()}, not {value!r}")

    def limits(self) -> str:
        return f"from {self.low:g} to {self.high:g}"


@dataclass(eq=False, repr=False)
class Span(Option):
    """The first and the last of a range of levels: a pair, or FIRST:LAST on the command line."""

    highest: int | None = None  # without it, the option's user sets the limit

    def check(self, name: str, value: Any) -> None:
        require_span(name, value, self.highest or sys.maxsize)

    def parse(self, text: str) -> tuple[int, int]:
        first, colon, last = text.partition(":")
        try:
            return int(first), int(last if colon else first)
        except ValueError:
            raise InputError(f"expected FIRST:LAST, such as 0:8, not {text!r}") from None

    def text(self, value: Any) -> str:
        return ":".join(map(str, value))

    def limits(self) -> str:
        return f"whole numbers from 0 to {self.highest}" if self.highest else ""


class Interval(Option):
    """A pair of numbers in rising order. Each end has its own flag."""

    def check(self, name: str, value: Any) -> None:
        if not isinstance(value, tuple | list) or len(value) != 2:
            raise InputError(f"{name} must be a pair (from, to), not {value!r}")
        names = [spelt(f"{name}[{index}]", flag) for index, flag in enumerate(self.flags)]
        for end_name, end in zip(names, value, strict=True):
            number = isinstance(end, Real) and not isinstance(end, bool)
            if not number or not abs(end) < _LARGEST_END:
                limit = f"a number within ±{_LARGEST_END:g}"
                raise InputError(f"{end_name} must be {limit}, not {end!r}")
        low, high = map(float, value)
        if low >= high:
            raise InputError(f"{names[0]} ({low:g}) must lie below {names[1]} ({high:g})")

    def parse(self, text: str) -> float:
        return _number(text)

    def words(self, flags: Sequence[str], value: Any) -> list[str]:
        return [str(word) for pair in zip(flags, value, strict=True) for word in pair]


class NamedNumbers(Option):
    """A dictionary of numbers. On the command line, each NAME=VALUE adds an entry."""

    def check(self, name: str, value: Any) -> None:
        if value and not hasattr(value, "items"):
            raise InputError(f"{name} must be a dictionary of numbers by name, not {value!r}")

    def parse(self, text: str) -> dict[str, float]:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, not {text!r}")
        try:
            return {name.strip(): _number(value)}
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def words(self, flags: Sequence[str], value: Any) -> list[str]:
        texts = (f"{name}={','.join(map(str, np.atleast_1d(x)))}" for name, x in value.items())
        return [word for text in texts for word in (flags[-1], text)]


class NamedLists(NamedNumbers):
    """A dictionary of lists of numbers. On the command line, NAME=a,b,c adds an entry, and so does
    NAME=A:B:STEP, which runs from A up to and with B."""

    MOST = 10_000

    def check(self, name: str, value: Any) -> None:
        if value is not None and not hasattr(value, "items"):
            raise InputError(f"{name} must be a dictionary of lists by name, not {value!r}")
        for key, numbers in (value or {}).items():
            is_list = isinstance(numbers, Collection) and not isinstance(numbers, str | Mapping)
            if not is_list or not 0 < len(numbers) <= self.MOST:
                raise InputError(f"{name} needs a list of 1 to {self.MOST:,} numbers for {key}")

    def parse(self, text: str) -> dict[str, Any]:
        name, equals, values = text.partition("=")
        if not equals or values.count(":") not in (0, 2):
            raise InputError(f"expected NAME=A:B:STEP or NAME=a,b,c, not {text!r}")
        numbers = self.steps(values) if ":" in values else [*map(_number, values.split(","))]
        return {name.strip(): numbers}

    @classmethod
    def steps(cls, text: str) -> list[float]:
        """Those of A:B:STEP. They are in decimal, so that 0.1:0.3:0.1 ends on 0.3 exactly."""
        ends_and_step = [*map(_number, text.split(":"))]
        first, last, step = (Decimal(repr(each)) for each in ends_and_step)
        if not all(map(math.isfinite, ends_and_step)) or not step or (last - first) / step < 0:
            raise InputError(f"steps of {step} do not lead from {first} to {last}")
        if (count := int((last - first) / step * (1 + Decimal("1e-9"))) + 1) > cls.MOST:
            raise InputError(f"that makes over {cls.MOST:,} values; take a larger step")
        return [float(first + n * step) for n in range(count)]


class Names(Option):
    """One of the problem's own names, or a list of a few."""

    MOST = 4

    def check(self, name: str, value: Any) -> None:
        names = [value] if isinstance(value, str) else value or ()
        if not isinstance(names, list | tuple) or not all(isinstance(each, str) for each in names):
            raise InputError(f"{name} must be a name or a list of names, not {value!r}")
        if len(names) > self.MOST:
            raise InputError(f"{name} takes at most {self.MOST} names")

    @staticmethod
    def of(value: str | Sequence[str] | None) -> tuple[str, ...]:
        return tuple(map(canonical, [value] if isinstance(value, str) else value or ()))


class NameList(Names):
    """Different names, which may also be joined by commas."""

    MOST = 128

    @staticmethod
    def of(value: str | Sequence[str] | None) -> tuple[str, ...]:
        names = (name.strip() for each in Names.of(value) for name in each.split(","))
        return tuple(dict.fromkeys(filter(None, names)))


def require_positive(name: str, value: object) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 1e-100 < float(value) < math.inf
    ):
        raise InputError(f"{name} must be a positive number, not {value!r}")


def require_span(name: str, value: object, highest: int) -> None:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} must be a pair (first, last), not {value!r}")
    require_integer(f"the first of {name}", value[0], 0, highest)
    require_integer(f"the last of {name}", value[1], value[0], highest)


def _number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        hint = "; use a decimal point" if "," in text else ""
        raise InputError(f"{text!r} is not a number{hint}") from None


def _whole_number(text: str) -> int:
    """The forms 1e6 and 0xff count too."""
    try:
        value = Decimal(int(text, 16) if text.lower().startswith("0x") else text)
        if value.adjusted() < 40 and value == int(value):
            return int(value)
    except (ValueError, InvalidOperation, OverflowError):
        pass
    raise InputError(f"{text!r} is not a whole number")
