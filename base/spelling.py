"""The several ways in which people write one sign, name or number."""

import difflib
import unicodedata
from collections.abc import Iterable

# One character for one, so that columns stay as they are.
PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑‒－", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("÷∕", "/")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
)


def canonical(name: str) -> str:
    """One form for names that look the same, such as the micro sign and the Greek μ."""
    return unicodedata.normalize("NFKC", name)


def printable(text: str) -> str:
    """`text` without the control characters that a terminal or a plot would act on."""
    return "".join(each if each.isprintable() else " " if each.isspace() else "?" for each in text)


def decimal_advice(whole: str, rest: str) -> str:
    advice = f"use a decimal point: {whole}.{rest}"
    return f"{advice}, or no separator: {whole}{rest}" if len(rest) == 3 and int(whole) else advice


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The tail of a message about an unknown `word`: the closest choice, or all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[close[0]]}'?"
    return f"known: {', '.join(by_lower_case.values()) or 'none'}"


def ascii_name(name: str) -> str:
    """`name` in the letters, digits and underscores that C and Verilog allow: σ becomes sigma."""
    return "".join(map(_ascii_letter, name))


def _ascii_letter(letter: str) -> str:
    if letter.isascii() and (letter.isalnum() or letter == "_"):
        return letter
    words = unicodedata.name(letter, "").split()
    if words[:1] == ["GREEK"] and words[-1].isalpha():
        spelt = words[-1].lower().replace("lamda", "lambda")
        return spelt.title() if letter.isupper() else spelt
    return f"u{ord(letter):04x}"
