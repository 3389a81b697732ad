"""Cells as people type them: lookalike characters, missing marks and plain numbers."""

import re
import unicodedata
from typing import Any

import numpy as np

MISSING = {
    "", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "#n/a", "#na", "missing",
    "-", "--", "---", "—", "?", ".",
}  # fmt: skip

DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
NUMBER = re.compile(rf"[+-]?{DECIMAL}(?:e[+-]?\d+)?", re.ASCII)
_UNIT = re.compile(r"([^(\[]+)[(\[]([^(\[]*)[)\]]")
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "º": "°", "˚": "°", "′": "'", "’": "'", "″": '"', "”": '"'}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)


def tidy(cell: Any) -> str:
    """The text of a cell with single spaces, and plain forms of lookalike characters.

    Superscripts and fractions stay as they are, or ``10²`` would pass for 102.
    """
    text = cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_LOOKALIKES))
    return " ".join(text.split())


def folded(text: str) -> str:
    """Tidy text without its case and typography, for matching labels."""
    return unicodedata.normalize("NFKC", text).casefold()


def key(name: Any) -> str:
    """What is compared when names are matched: not case, and not spaces against underscores."""
    return folded(tidy(name)).replace(" ", "_")


def name_and_unit(name: Any) -> tuple[str, str]:
    """The two parts of a heading such as ``depth [km]``."""
    match = _UNIT.fullmatch(text := tidy(name))
    return (match[1].strip(), match[2]) if match else (text, "")


def keys(name: Any) -> set[str]:
    """The keys that a column answers to: with its unit, and without."""
    return {key(name), key(name_and_unit(name)[0])}


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def number(text: str) -> float | None:
    """The value of tidy text: NaN if it marks a missing one, None if it is not a number."""
    text = text.casefold().removeprefix("'")
    return np.nan if text in MISSING else float(text) if NUMBER.fullmatch(text) else None
