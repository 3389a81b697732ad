"""Which lines of a block of text are plainly rows of data, found for all of them at once.

The rest are few in most files, and are judged one by one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geosphreg._typing import Array

_END, _TAB, _SPACE, _QUOTE, _HASH, _ZERO = b'\n\t "#0'


class Scan(NamedTuple):
    """Line i of the block runs from ``bounds[i]`` up to ``bounds[i + 1]``."""

    bounds: Array
    #: The lines that have the right number of cells, and nothing that needs judging.
    plain: Array
    #: The lines that have no cells, or only empty ones.
    blank: Array
    #: The columns in which a cell has a leading zero, as 007 has.
    padded: frozenset[int]


def scan(block: memoryview, delimiter: str, width: int, repeats: Sequence[bytes]) -> Scan:
    """`block` is whole lines. Those that resemble any of `repeats` are not plain."""
    text = np.frombuffer(block, np.uint8)
    is_gap = text == _END
    ends = np.flatnonzero(is_gap)
    bounds = np.append(0, ends + 1)
    if delimiter == " ":
        is_gap |= (text == _SPACE) | (text == _TAB)
        cells = np.flatnonzero(np.append(~is_gap[0], is_gap[:-1] > is_gap[1:]))
    else:
        is_gap |= text == ord(delimiter)
        cells = np.flatnonzero(np.append(True, is_gap[:-1]))
    plain, quotes = _quoting(text, is_gap, ends)
    if len(quotes):
        cells = cells[np.searchsorted(quotes, cells) % 2 == 0]
    firsts = np.searchsorted(cells, bounds)
    counts, lengths = np.diff(firsts), np.diff(bounds)
    blank = counts == (0 if delimiter == " " else lengths)
    if not len(cells):
        return Scan(bounds, ~blank, blank, frozenset())

    def at(places: Array) -> Array:
        return text.take(places, mode="clip")

    starts = cells.take(firsts[:-1], mode="clip")
    first, second, last = at(starts), at(starts + 1), at(ends - 1)
    plain &= (counts == width) & ~blank & (first != _HASH) & (second != _HASH)
    is_filler = np.zeros(256, bool)
    is_filler[[_END, _TAB, _SPACE, _QUOTE, ord(delimiter)]] = True
    plain &= ~(is_filler[first] & is_filler[second] & is_filler[last] & is_filler[at(ends - 2)])
    for line in repeats:
        alike = np.flatnonzero(lengths == len(line))
        for place in (0, len(line) // 2, -2):
            alike = alike[at(bounds[alike] + place % len(line)) == line[place]]
        plain[alike] = False

    heads = text[cells]
    cells = cells + ((heads == _QUOTE) | (heads == _SPACE))
    zeros = np.flatnonzero(at(cells) == _ZERO)
    zeros = zeros[at(cells[zeros] + 1) - _ZERO < 10]  # bytes below "0" wrap round to large ones
    columns = zeros - firsts[np.searchsorted(firsts, zeros, "right") - 1]
    return Scan(bounds, plain, blank, frozenset(np.flatnonzero(np.bincount(columns)).tolist()))


def _quoting(text: Array, is_gap: Array, ends: Array) -> tuple[Array, Array]:
    """The lines whose quotes enclose whole cells or are mere characters, and those that enclose."""
    sound, quotes = np.ones(len(ends), bool), np.flatnonzero(text == _QUOTE)
    if not len(quotes):
        return sound, quotes
    lines = np.searchsorted(ends, quotes)
    # On a line where none could open a cell, they are mere characters, as in 12°30'15".
    opens = np.zeros(len(ends), bool)
    opens[lines[is_gap[quotes - 1] | (text[quotes - 1] == _SPACE)]] = True
    sound = ~opens | (np.bincount(lines, minlength=len(ends)) % 2 == 0)
    paired = (opens & sound)[lines]
    quotes, lines = quotes[paired], lines[paired]
    left, right = quotes[::2], quotes[1::2]
    before = text[left - 1]
    begins = is_gap[left - 1] | (before == _QUOTE) | ((before == _SPACE) & is_gap[left - 2])
    finishes = is_gap[right + 1] | (text[right + 1] == _QUOTE)
    sound[lines[::2][~(begins & finishes)]] = False
    return sound, quotes
