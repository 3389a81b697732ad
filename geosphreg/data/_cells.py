"""Cells as people type them: missing marks, signs, degrees with hemispheres, decimal commas."""

import re
import unicodedata
from typing import Any

import numpy as np

_MISSING = {
    "", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "#n/a", "#na", "missing",
    "-", "--", "---", "—", "?", ".",
}  # fmt: skip

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
NUMBER = re.compile(rf"[+-]?{_DECIMAL}(?:e[+-]?\d+)?", re.ASCII)
_ANGLE = re.compile(
    rf"(?P<before>[nsew])?\s*(?P<sign>[+-])?(?P<degrees>{_DECIMAL}(?:e[+-]?\d+)?)\s*"
    rf"(?:(?P<mark>°|deg\b|:)\s*(?:(?P<minutes>{_DECIMAL})\s*(?:[':]\s*"
    rf"(?:(?P<seconds>{_DECIMAL})\s*(?:\"|'')?)?)?)?)?\s*(?P<after>[nsew])?",
    re.ASCII,
)
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "º": "°", "˚": "°", "′": "'", "’": "'", "″": '"', "”": '"'}
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)


def tidy(cell: Any) -> str:
    """The text of a cell with single spaces, and plain forms of lookalike characters."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES))
    return " ".join(text.split())


def key(name: Any) -> str:
    """What is compared when names are matched: not case, and not spaces against underscores."""
    return tidy(name).casefold().replace(" ", "_")


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def number(text: str) -> float | None:
    """The value of tidy text: NaN if it marks a missing one, None if it is not a number."""
    text = text.casefold().removeprefix("'")
    return np.nan if text in _MISSING else float(text) if NUMBER.fullmatch(text) else None


def angle(text: str, hemispheres: str) -> tuple[float, bool] | None:
    """The value of ``12.5``, ``12.5°S`` or ``12°30'S``, and whether the text says it is degrees.

    `hemispheres` holds the letters allowed: the positive one, then the negative one.
    """
    plain = number(text)
    if plain is not None:
        return plain, False
    match = _ANGLE.fullmatch(text.casefold())
    if match is None or (match["before"] and match["after"]):
        return None
    letter = match["before"] or match["after"]
    minutes, seconds = float(match["minutes"] or 0), float(match["seconds"] or 0)
    if (letter and (letter not in hemispheres or match["sign"])) or max(minutes, seconds) >= 60:
        return None
    sign = -1 if match["sign"] == "-" or (letter and letter == hemispheres[1]) else 1
    return sign * (float(match["degrees"]) + minutes / 60 + seconds / 3600), True
