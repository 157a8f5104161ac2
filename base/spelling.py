"""The several ways in which people write one sign, name or number."""

import unicodedata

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


def decimal_advice(whole: str, rest: str) -> str:
    advice = f"use a decimal point: {whole}.{rest}"
    return f"{advice}, or no separator: {whole}{rest}" if len(rest) == 3 and int(whole) else advice
