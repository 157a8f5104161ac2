"""Prints the reference page of the Python interface. `make docs` stores it as docs/api.md."""

import dataclasses
import inspect
import re
import sys
import textwrap
import typing
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import bitsde
import bitsde.blocks

_HEAD = """\
# Python reference

<!-- `make docs` writes this page from the docstrings. Change those, not the page. -->

[Options](options.md) gives each keyword's values and default, and `help` shows them in Python.
"""
_SECTION = re.compile(r"^([A-Z]\w+):\n((?:(?: {4}.*)?\n)+)", re.MULTILINE)


def api_page() -> str:
    parts, results = [_HEAD], dict[type, None]()
    for module in (bitsde, bitsde.blocks, bitsde.gaussian):
        parts += [f"## {module.__name__}\n", _markdown(module.__doc__)]
        for member in _members(module):
            if inspect.isfunction(member):
                results |= dict.fromkeys(_records(inspect.signature(member).return_annotation))
            if member is not bitsde.Estimate:
                parts += _section(member)
    parts.append("## Results\n\nOnly the calls above make these. Their fields are the JSON keys.\n")
    for result in sorted(results, key=lambda each: each.__name__):
        parts += _section(result)
    return "\n".join(filter(None, parts))


def _members(module: ModuleType) -> list[Any]:
    return [each for name in module.__all__ if not inspect.ismodule(each := getattr(module, name))]


def _records(kind: Any) -> Iterator[type]:
    """The dataclasses that a result of this type is made of."""
    parts = typing.get_args(kind)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and kind is not bitsde.Problem:
        yield kind
        parts = tuple(typing.get_type_hints(kind).values())
    for part in parts:
        yield from _records(part)


def _section(member: Any) -> Iterator[str]:
    yield f"### {member.__name__}\n"
    is_record = dataclasses.is_dataclass(member)
    if inspect.isfunction(member) or (not is_record and "__init__" in vars(member)):
        yield f"```python\n{textwrap.fill(_call(member), 96, subsequent_indent='    ')}\n```\n"
    if not (member.__doc__ or "").startswith(f"{member.__name__}("):  # as `dataclass` makes up
        yield _markdown(member.__doc__)
    if is_record and member is not bitsde.Problem:
        yield f"Fields: {', '.join(f'`{each.name}`' for each in dataclasses.fields(member))}.\n"
    for name in ("table", "plot", "model"):
        if inspect.isfunction(method := getattr(member, name, None)):
            yield f"- `{_call(method)}`: {inspect.getdoc(method)}\n"


def _call(function: Any) -> str:
    """The arguments' names alone, since the options' page has the rest."""
    parameters = inspect.signature(function).parameters.values()
    bare = [inspect.Parameter(each.name, each.kind) for each in parameters if each.name != "self"]
    return f"{function.__name__}{inspect.Signature(bare)}"


def _markdown(docstring: str | None) -> str:
    def section(found: re.Match[str]) -> str:
        title, body = found[1], textwrap.dedent(found[2]).strip()
        if title == "Example":
            return f"```python\n{body.replace('  # doctest: +SKIP', '')}\n```\n\n"
        if title == "Attributes":
            return re.sub(r"^(\w[\w, ]*):", r"- `\1`:", body, flags=re.MULTILINE) + "\n\n"
        return "" if title == "Args" else f"**{title}:** {body}\n\n"

    return _SECTION.sub(section, inspect.cleandoc(docstring or "") + "\n").strip() + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(api_page().encode())
