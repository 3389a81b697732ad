"""Which lines of a block of text are plainly rows of data, found for all of them at once.

The rest are few in most files, and are judged one by one. Masks over the bytes do the work, and are
counted 64 at a time, since listing the position of every cell would cost more than parsing it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geosphreg._typing import Array

_END, _RETURN, _TAB, _SPACE, _QUOTE, _HASH, _ZERO = b'\n\r\t "#0'


class Scan(NamedTuple):
    """Line i of the block runs from ``bounds[i]`` up to ``bounds[i + 1]``."""

    bounds: Array
    #: The lines that have the right number of cells, and nothing that needs judging.
    plain: Array
    #: The lines that have no cells, or only empty ones.
    blank: Array
    #: The columns in which a cell has a leading zero, as 007 has.
    padded: frozenset[int]
    #: Whether some cell begins with a space.
    is_spaced: bool


class _Tally:
    """A mask, packed so that its running count is quick to take."""

    def __init__(self, mask: Array) -> None:
        packed = np.zeros(len(mask) // 64 * 8 + 8, np.uint8)
        packed[: (len(mask) + 7) // 8] = np.packbits(mask, bitorder="little")
        self._words, self._size = packed.view("<u8"), len(mask)
        self._totals = np.bitwise_count(self._words).cumsum(dtype=np.int32)

    def before(self, places: Array) -> Array:
        """How many entries are set before each of `places`."""
        word, bit = places >> 6, (places & 63).astype(np.uint64)
        return self._totals[word] - np.bitwise_count(self._words[word] >> bit)

    def is_odd(self) -> Array:
        """Whether the count is odd at each entry, itself included."""
        words = self._words.copy()
        for step in (1, 2, 4, 8, 16, 32):
            words ^= words << step
        np.invert(words[1:], out=words[1:], where=self._totals[:-1] % 2 == 1)
        return np.unpackbits(words.view(np.uint8), count=self._size, bitorder="little").view(bool)


def _follows(mask: Array) -> Array:
    """The bytes after those of `mask`. A block ends with a line, so its first follows its last."""
    return np.roll(mask, 1)


def _precedes(mask: Array) -> Array:
    return np.roll(mask, -1)


def scan(block: memoryview, delimiter: str, width: int, repeats: Sequence[bytes]) -> Scan:
    """`block` is whole lines. Those that resemble any of `repeats` are not plain."""
    text = np.frombuffer(block, np.uint8)
    is_end, is_space, is_quote = text == _END, text == _SPACE, text == _QUOTE
    ends = np.flatnonzero(is_end)
    bounds = np.append(0, ends + 1)
    has_return = text[ends - 1] == _RETURN
    is_gap = is_end | (is_space | (text == _TAB) if delimiter == " " else text == ord(delimiter))
    begins = _follows(is_gap)
    is_gap[ends[has_return] - 1] = True  # a carriage return ends a cell, but none begins after it
    if delimiter == " ":
        begins &= ~is_gap
    plain = np.ones(len(ends), bool)
    if has_quotes := is_quote.any():
        plain, is_quoted = _quoting(is_quote, is_gap, is_space, ends)
        begins &= ~_follows(is_quoted)
    cells = _Tally(begins)
    firsts = cells.before(bounds)
    counts, lengths = np.diff(firsts), np.diff(bounds)
    blank = counts == (0 if delimiter == " " else lengths - has_return)
    plain &= (counts == width) & ~blank

    is_spaced = bool(is_space.any() and (begins & is_space).any())
    if is_spaced or has_quotes:
        is_padding = is_space | is_quote
        plain &= np.diff(_Tally(is_gap | is_padding).before(bounds)) < lengths
        begins |= _follows(begins & is_padding)

    def beginning_with(byte: int) -> Array:
        mask = text == byte
        return np.flatnonzero(np.logical_and(mask, begins, out=mask)) if mask.any() else ends[:0]

    def located(places: Array) -> tuple[Array, Array]:
        """The lines and columns of the cells that begin at `places`."""
        lines = np.searchsorted(ends, places)
        return lines, cells.before(places + 1) - 1 - firsts[lines]

    lines, columns = located(beginning_with(_HASH))
    plain[lines[columns == 0]] = False
    for line in repeats:
        alike = np.flatnonzero(lengths == len(line))
        for place in (0, len(line) // 2, len(line) - 2):
            alike = alike[text[bounds[alike] + place] == line[place]]
        plain[alike] = False
    zeros = beginning_with(_ZERO)
    zeros = zeros[text[zeros + 1] - _ZERO < 10]  # the bytes below "0" wrap round to large ones
    padded = np.flatnonzero(np.bincount(located(zeros)[1]))
    return Scan(bounds.astype(np.int32), plain, blank, frozenset(padded.tolist()), is_spaced)


def _quoting(is_quote: Array, is_gap: Array, is_space: Array, ends: Array) -> tuple[Array, Array]:
    """The lines whose quotes enclose whole cells or are mere characters, and the bytes enclosed."""
    is_border, sound = is_gap | is_quote, np.ones(len(ends), bool)
    may_open = _follows(is_border | (is_space & _follows(is_gap)))

    def misplaced(is_quoted: Array) -> Array:
        return is_quote & ((is_quoted & ~may_open) | ~(is_quoted | _precedes(is_border)))

    is_quoted = _Tally(is_quote).is_odd()
    if not (is_quoted[ends].any() or misplaced(is_quoted).any()):
        return sound, is_quoted

    def on_each_line(mask: Array) -> Array:
        return np.diff(_Tally(mask).before(ends), prepend=0)

    # On a line where none could open a cell, they are mere characters, as in 12°30'15".
    opens = on_each_line(is_quote & _follows(is_gap | is_space)) > 0
    is_paired = opens & (on_each_line(is_quote) % 2 == 0)
    is_quote = is_quote & np.repeat(is_paired, np.diff(ends, prepend=-1))
    is_quoted = _Tally(is_quote).is_odd()
    return ~opens | (is_paired & (on_each_line(misplaced(is_quoted)) == 0)), is_quoted
