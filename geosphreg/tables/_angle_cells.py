"""Angles as people type them: degrees and minutes, compass points, clock times, dips.

Each reader takes tidy text, and gives None if the text is not of its kind.
"""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from geosphreg.tables import _cells
from geosphreg.tables._cells import DECIMAL


class Form(IntEnum):
    """What a cell's text says of its units."""

    NUMBER = 0
    DEGREES = 1
    #: ``17:40:10`` or ``17 40 10``, which may be degrees or hours.
    SIXTIETHS = 2
    HOURS = 3
    COMPASS = 4
    DATE = 5


class Angle(NamedTuple):
    value: float
    form: Form
    #: For a dip, the bearing of the side that its letters name.
    side: float = np.nan


_MARKED = re.compile(
    rf"(?P<before>[nsew])?\s*(?P<sign>[+-])?(?P<whole>{DECIMAL}(?:e[+-]?\d+)?)"
    rf"(?:\s*(?P<mark>°|deg\b|:|\s(?=\d\d))\s*(?:(?P<minutes>{DECIMAL})(?:\s*[':\s]\s*"
    rf"(?:(?P<seconds>{DECIMAL})\s*(?:\"|'')?)?)?)?)?\s*(?P<after>[nsew])?",
    re.ASCII,
)
_LETTERED = re.compile(
    rf"(?P<sign>[+-])?(?P<whole>{DECIMAL})\s*(?P<mark>[dh])\s*"
    rf"(?:(?P<minutes>{DECIMAL})\s*(?:m(?:in)?\s*(?:(?P<seconds>{DECIMAL})\s*s?)?)?)?"
    r"\s*(?P<after>[nsew])?",
    re.ASCII,
)
#: A last S that follows seconds. Beside small letters it is south; among capitals it may be either.
_SOUTH_OR_SECONDS = re.compile(r"[\d. ]+(?P<mark>[dD]).*[mM](?:in)?[\d. ]+S")
_CLOCK = re.compile(
    r"(?:.*\d[ t,]+|\d+ days?,? )??(?P<time>\d\d?(?::\d\d(?::\d\d(?:\.\d+)?)?)?)"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)?",
    re.ASCII,
)
_QUADRANT = re.compile(rf"([nsew]) ?({DECIMAL}[^a-z]*?) ?([nsew])", re.ASCII)
_SIDED = re.compile(r"(?P<dip>[\d.][^a-z]*?) ?(?P<side>[nsew]{1,3})", re.ASCII)
_WINDS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_BY_WINDS = "nbe nebn nebe ebn ebs sebe sebs sbe sbw swbs swbw wbs wbn nwbw nwbn nbw"
_POINTS = {name: 22.5 * i for i, name in enumerate(_WINDS.split())} | {
    name: 22.5 * i + 11.25 for i, name in enumerate(_BY_WINDS.split())
}
_WORDS = re.compile(r"(n)orth|(s)outh|(e)ast|(w)est|(b)y|[ .-]")


def number(text: str) -> Angle | None:
    return None if (plain := _cells.number(text)) is None else Angle(plain, Form.NUMBER)


def angle(text: str, hemispheres: str = "") -> Angle | None:
    """``12.5``, ``12.5°S``, ``12°30'S``, ``12:30``, ``12d30m`` or ``12h30m``.

    `hemispheres` holds the letters allowed: the positive one, then the negative one.
    """
    if (plain := number(text)) is not None:
        return plain
    if "s" in hemispheres and (match := _SOUTH_OR_SECONDS.fullmatch(text)):
        return angle(f"{text[:-1]}sS", hemispheres) if match["mark"] == "d" else None
    text = text.casefold().removeprefix("'")
    if (match := _MARKED.fullmatch(text) or _LETTERED.fullmatch(text)) is None:
        return None
    parts = match.groupdict("")
    letter = parts.get("before", "") + parts.get("after", "")
    minutes, seconds = float(parts["minutes"] or 0), float(parts["seconds"] or 0)
    is_misplaced = letter not in list(hemispheres) or parts["sign"] or parts["mark"] == "h"
    if (letter and is_misplaced) or max(minutes, seconds) >= 60:
        return None
    sign = -1 if parts["sign"] == "-" or (letter and letter == hemispheres[1]) else 1
    form = Form.HOURS if parts["mark"] == "h" else Form.DEGREES
    if parts["mark"] in (":", " ") and not (letter or parts["sign"]) and "'" not in text:
        form = Form.SIXTIETHS
    return Angle(sign * (float(parts["whole"]) + minutes / 60 + seconds / 3600), form)


def bearing(text: str, hemispheres: str = "") -> Angle | None:
    """An `angle`, a compass point such as ``NNE`` or ``north-east``, or ``N40E``."""
    if (plain := angle(text, hemispheres)) is not None:
        return plain
    text = text.casefold()
    if (point := _POINTS.get(_WORDS.sub(r"\1\2\3\4\5", text))) is not None:
        return Angle(point, Form.COMPASS)
    if (match := _QUADRANT.fullmatch(text)) is None or (turn := angle(match[2])) is None:
        return None
    start = _POINTS[match[1]]
    sense = {90: 1, 270: -1}.get(round(_POINTS[match[3]] - start) % 360)
    if sense is None or turn.value > 90:
        return None
    return Angle((start + sense * turn.value) % 360, Form.COMPASS)


def dip(text: str) -> Angle | None:
    """An `angle`, or one with the side to which the plane dips: ``55SE``."""
    if (match := _SIDED.fullmatch(text.casefold())) is None:
        return angle(text)
    size, side = angle(match["dip"]), _POINTS.get(match["side"])
    return None if size is None or side is None else Angle(size.value, Form.DEGREES, side)


def clock(text: str) -> Angle | None:
    """Hours, from ``17.5``, ``17:30``, ``17h30``, ``5:30 pm``, or a timestamp's time as written."""
    if (plain := angle(text)) is not None:
        return plain if plain.form != Form.DEGREES or ":" in text else None
    match = _CLOCK.fullmatch(text.casefold())
    if match is None or (time := angle(match["time"])) is None:
        return None
    if not match["half"]:
        return Angle(time.value, Form.HOURS) if ":" in match["time"] else None
    hours = time.value % 12 + 12 * (match["half"] == "p")
    return Angle(hours, Form.HOURS) if time.value < 13 else None
