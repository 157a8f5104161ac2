"""Prints the reference page of the options. `make docs` stores it as docs/options.md."""

import inspect
import sys
from collections.abc import Iterable, Iterator

import bitsde
from bitsde.base.option_groups import Declaration, Declarations, OptionGroup, declarations_of
from bitsde.base.option_kinds import Interval
from bitsde.public_calls import declarations_for

_HEAD = """\
# Options

<!-- `make docs` writes this page from the options' declarations. Change those, not the page. -->

Each option is a keyword of a Python call and a flag of [the command](commands.md) of the same name.
An error names the keyword in Python and the flag on the command line. The `reason` and `warnings`
of a result name flags in both, so that the result equals the command's JSON.

A call that takes the design options takes [a problem](problems.md) as its first argument. `core`
and `load` have no command. [Gaussian elements](gaussian.md) has the options of `gaussian`.
"""


def options_page() -> str:
    members = {name: getattr(bitsde, name) for name in bitsde.__all__}
    calls = {
        name: declarations_for(each)
        for name, each in members.items()
        if inspect.isfunction(each) and inspect.signature(each).parameters
    }
    users: dict[type[OptionGroup], list[str]] = {}
    parts = [_HEAD, "## Options of each call\n"]
    for name, declarations in calls.items():
        parts += _call_section(name, declarations)
        for group in _groups(declarations):
            users.setdefault(group, []).append(name)
    parts.append("## Groups of options\n")
    for group, names in users.items():
        effect = "These change the core. " if group.changes_core else ""
        parts.append(f"### {group.title}\n\n{effect}Taken by `{'`, `'.join(names)}`.\n")
        parts.append(_table(declarations_of(group).values()))
    return "\n".join(parts)


def _groups(declarations: Declarations) -> list[type[OptionGroup]]:
    return list(dict.fromkeys(each.group for each in declarations.values() if each.group))


def _call_section(name: str, declarations: Declarations) -> Iterator[str]:
    yield f"### {name}\n"
    if own := [each for name, each in declarations.items() if not each.group and name != "problem"]:
        yield _table(own)
    if titles := [group.title for group in _groups(declarations)]:
        links = (f"[{each}](#{each.lower().replace(' ', '-')})" for each in titles)
        yield f"It takes these groups: {', '.join(links)}.\n"


def _table(declarations: Iterable[Declaration]) -> str:
    rows = [["Keyword", "Flag", "Values", "Default", "Meaning"], ["---"] * 5]
    for each in declarations:
        option = each.option
        default = each.default_text or ("required" if each.required else "")
        meaning = option.help + (
            f" See [{option.see.partition('#')[0]}]({option.see})." if option.see else ""
        )
        rows.append([f"`{each.parameter.name}`", _usage(each), option.limits(), default, meaning])
    lines = (" | ".join(cell.replace("|", "\\|") for cell in row) for row in rows)
    return "".join(f"| {line} |\n" for line in lines)


def _usage(declared: Declaration) -> str:
    option = declared.option
    if declared.positional:
        return f"`{option.metavar}`"
    forms = (f"`{flag} {option.metavar}".rstrip() + "`" for flag in declared.flags)
    return (" and " if isinstance(option, Interval) else " or ").join(forms)


if __name__ == "__main__":
    sys.stdout.buffer.write(options_page().encode())
