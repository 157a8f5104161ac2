"""Gives a public call its keywords, their checks and their documentation, from its declarations.

Each parameter of a function under `@public_call` is one of three things:

- one option, annotated with its kind;
- an `OptionGroup`, whose fields the caller gives as separate keywords;
- `**options`, annotated with groups. It gets those of their keywords that the caller gave.

The command line reads the same declarations for its flags, and so does the reference page.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, get_args

from bitsde.base.option_groups import (
    Declaration,
    Declarations,
    OptionGroup,
    check_values,
    declarations_of,
)

Result = TypeVar("Result")

NOT_CONVERGED = "the result is not converged"
_RETURNS = "Returns:\n"


def public_call(function: Callable[..., Result]) -> Callable[..., Result]:
    signature = inspect.signature(function)
    declarations: dict[str, Declaration] = {}
    groups: dict[str, type[OptionGroup]] = {}
    for name, each in signature.parameters.items():
        if each.kind == each.VAR_KEYWORD:
            for group in get_args(each.annotation)[1:]:
                declarations |= {
                    k: v for k, v in declarations_of(group).items() if k not in declarations
                }
        elif isinstance(each.annotation, type) and issubclass(each.annotation, OptionGroup):
            groups[name] = each.annotation
            declarations |= declarations_of(each.annotation)
        else:
            declarations[name] = Declaration.of(each)

    def call(given: dict[str, Any]) -> Result:
        filled = {
            name: group(**{k: given.pop(k) for k in declarations_of(group) if k in given})
            for name, group in groups.items()
        }
        return function(**given, **filled)

    return published(call, function, declarations, signature.return_annotation)


def published(
    call: Callable[[dict[str, Any]], Result],
    original: Callable[..., Any],
    declarations: Declarations,
    result_type: Any,
) -> Callable[..., Result]:
    """A function with the name of `original` and the arguments in `declarations`. It checks the
    arguments that it is given, and hands them to `call` by keyword."""
    parameters = [each.parameter for each in declarations.values()]
    signature = inspect.Signature(parameters, return_annotation=result_type)

    @wraps(original)
    def function(*arguments: Any, **keywords: Any) -> Result:
        check_values(declarations, keywords)
        try:
            given = signature.bind(*arguments, **keywords).arguments
        except TypeError as error:
            raise TypeError(f"{original.__name__}(): {error}") from None
        check_values(declarations, {k: v for k, v in given.items() if k not in keywords})
        return warn_unless_converged(call(dict(given)))

    vars(function).update(__signature__=signature, declarations=declarations)
    function.__annotations__ = {each.name: each.annotation for each in parameters}
    function.__annotations__["return"] = result_type
    function.__doc__ = _with_arguments(inspect.getdoc(inspect.unwrap(original)), declarations)
    return function


def warn_unless_converged(result: Result) -> Result:
    """Return the `result` of a public call, with a warning at its caller's line if it is not to be
    trusted. The command line reports the reason itself, and takes the result from a `Run`."""
    if not getattr(result, "converged", True):
        warnings.warn(f"{NOT_CONVERGED}: {vars(result)['reason']}", stacklevel=3)
    return result


def declarations_for(call: Callable[..., Any]) -> Declarations:
    """The options of a public call, in the order of its signature."""
    return vars(call)["declarations"]


def check_arguments(call: Callable[..., Any], keywords: Mapping[str, Any]) -> None:
    """Check `keywords` as the public `call` does, without running it."""
    check_values(declarations_for(call), keywords)


def _with_arguments(docstring: str | None, declarations: Declarations) -> str:
    """The docstring with a list of the arguments before its section on the result."""
    lines = "".join(f"    {name}: {each.description}\n" for name, each in declarations.items())
    return (docstring or "").replace(_RETURNS, f"Args:\n{lines}\n{_RETURNS}", 1)
