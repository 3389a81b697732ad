"""The apostrophe that keeps a spreadsheet from running text as a formula."""

import re

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
#: A signed number or angle, or a dash for a gap. It can call nothing and refer to no cell.
_HARMLESS = re.compile(r"[+-][\d.,][\d.,:°'\"′″ ]*(?:[eE][+-]?\d+)?|-{1,3}")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def guarded(text: str) -> str:
    text = _CONTROL.sub(" ", text)
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def unguarded(text: str) -> str:
    return text[1:].lstrip() if text.startswith("'") and _FORMULA.match(text, 1) else text
