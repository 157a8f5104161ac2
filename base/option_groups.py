"""Reads the declarations of options, and holds those that belong together in one object."""

import inspect
from collections.abc import Mapping
from inspect import Parameter
from typing import Any, ClassVar, NamedTuple, get_args

from .exceptions import InputError
from .option_kinds import Option, PythonObject
from .option_names import flag, spelt
from .spelling import suggestion


class OptionGroup:
    """The base of a dataclass whose fields are declared options. An instance has checked values.

    A group has a heading in the help and a section in the reference page.
    """

    title: ClassVar[str]
    changes_core: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_values(declarations_of(type(self)), vars(self))


class Declaration(NamedTuple):
    """All that is known of one option. `parameter` has its name, its type and its default."""

    parameter: Parameter
    option: Option
    group: type[OptionGroup] | None = None

    @classmethod
    def of(cls, annotated: Parameter, group: type[OptionGroup] | None = None) -> "Declaration":
        value_type, option = get_args(annotated.annotation)
        return cls(annotated.replace(annotation=value_type), option, group)

    @property
    def required(self) -> bool:
        return self.parameter.default is Parameter.empty

    @property
    def positional(self) -> bool:
        return self.parameter.kind != Parameter.KEYWORD_ONLY

    @property
    def flags(self) -> tuple[str, ...]:
        if self.positional or isinstance(self.option, PythonObject):
            return ()
        return self.option.flags or (flag(self.parameter.name),)

    @property
    def default_text(self) -> str:
        """The default in words. It is empty if the option is required, or does nothing unless
        it is given."""
        default = self.parameter.default
        if self.option.unset or self.required or default is None or default is False:
            return self.option.unset
        return ", ".join(map(str, default)) if isinstance(default, tuple) else str(default)

    @property
    def description(self) -> str:
        """The help, followed by the limits and the default."""
        facts = {"Values": self.option.limits(), "Default": self.default_text}
        return " ".join([self.option.help, *(f"{k}: {text}." for k, text in facts.items() if text)])

    def check(self, value: Any) -> None:
        if value is None and self.parameter.default is None:
            return
        keyword = self.parameter.name
        self.option.check(spelt(keyword, self.flags[-1] if self.flags else keyword), value)


Declarations = Mapping[str, Declaration]  # by keyword

_by_group: dict[type, Declarations] = {}


def declarations_of(group: type[OptionGroup]) -> Declarations:
    """The options of `group`, in the order of its fields."""
    if group not in _by_group:
        fields = inspect.signature(group).parameters
        _by_group[group] = {name: Declaration.of(each, group) for name, each in fields.items()}
    return _by_group[group]


def check_values(declarations: Declarations, values: Mapping[str, Any]) -> None:
    """Raise `InputError` for an unknown keyword, or for a value that its option does not take."""
    for name, value in values.items():
        if name not in declarations:
            raise InputError(f"unknown option '{name}'; {suggestion(name, declarations)}")
        declarations[name].check(value)
