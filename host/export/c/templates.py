"""The C of the header stands in the files *.h.in beside this one."""

from importlib.resources import files
from string import Template


def filled(template: str, name: str, **values: object) -> str:
    """`name` is the prefix of every identifier, which the template has as ${name} and ${NAME}."""
    text = files(__package__).joinpath(f"{template}.h.in").read_text(encoding="utf-8")
    return Template(text).substitute(values, name=name, NAME=name.upper())


def indented(lines: list[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)
