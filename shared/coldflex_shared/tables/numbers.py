"""Numbers as people write them. A column is handled as one text, a cell to a line, for speed."""

import re
from collections.abc import Callable

import numpy as np

from coldflex_shared.arrays import Floats

_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_UNUSUAL = re.compile(r"[^0-9.,\n+-]|-$", re.M)
_MISSING = re.compile(r"^(?:nan|null|none|#?n/?a|n/e|#i/t|-+|—)$", re.M | re.I)
_SPACED_THOUSANDS = re.compile(r"^[+-]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?$", re.M)
_EITHER = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.M)
_UNGROUPED = r"(?:\d+(?:{0}\d*)?|{0}\d+)(?:[eE][+-]?\d{{1,2}})?"
_GROUPED = r"[1-9]\d{{0,2}}(?:{1}\d{{3}})+(?:{0}\d*)?"


def _misfit(number: str) -> re.Pattern[str]:
    return re.compile(rf"^(?![+-]?(?:{number})$).+", re.M | re.A)


_MISFIT = {
    ".": _misfit(f"{_UNGROUPED}|{_GROUPED}".format(r"\.", ",")),
    ",": _misfit(f"{_UNGROUPED}|{_GROUPED}".format(",", r"\.")),
}
_MISFIT_UNGROUPED = _misfit(_UNGROUPED.format("[.,]"))


class CellError(Exception):
    """A cell that cannot be read. Whoever knows the file turns this into a message."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row
        self.cause = cause


def parse_numbers(text: str, mark_elsewhere: Callable[[], str | None]) -> Floats:
    """One number per line of `text`, NaN where there is none.

    The column itself decides between decimal point and comma. Only if it holds nothing but
    the likes of 1,234 is `mark_elsewhere` asked what the rest of the file uses.
    """
    text = _tidy(text)
    misfits = {mark: pattern.search(text) for mark, pattern in _MISFIT.items()}
    fitting = [mark for mark, misfit in misfits.items() if misfit is None]
    either = _EITHER.search(text) if len(fitting) != 1 else None
    if len(fitting) == 2 and either:
        mark = mark_elsewhere()
        if mark is None:
            raise _error(
                either,
                "could have a decimal mark or a thousands separator; "
                "save the file without thousands separators and with two or four decimals",
            )
    elif fitting:
        mark = fitting[0]
    elif not either and not _MISFIT_UNGROUPED.search(text):
        text, mark = text.replace(",", "."), "."  # both marks occur, but no cell has two readings
    else:
        raise _explain(max((m for m in misfits.values() if m), key=re.Match.start))
    text = text.replace("," if mark == "." else ".", "").replace(",", ".")
    return np.array([float(cell or "nan") for cell in text.split("\n")])


def decimal_mark(text: str) -> str | None:
    """The only decimal mark with which every line of `text` is a number, if there is one."""
    text = _tidy(text)
    fitting = [mark for mark, pattern in _MISFIT.items() if not pattern.search(text)]
    return fitting[0] if len(fitting) == 1 else None


def number_text(value: float) -> str:
    """A number that a spreadsheet or JSON held as such, written so that it has one reading."""
    text = repr(value).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def _tidy(text: str) -> str:
    if not _UNUSUAL.search(text):
        return text
    text = _MISSING.sub("", text.translate(_SIGNS))
    return _SPACED_THOUSANDS.sub(_without_spaces, text)


def _without_spaces(number: re.Match[str]) -> str:
    return number[0].replace(" ", "").replace("'", "")


def _explain(misfit: re.Match[str]) -> CellError:
    if any(not pattern.search(misfit[0]) for pattern in _MISFIT.values()):
        return _error(misfit, "has another decimal mark than the rows above it")
    return _error(misfit, "is not a number")


def _error(cell: re.Match[str], cause: str) -> CellError:
    return CellError(cell.string.count("\n", 0, cell.start()), f"'{cell[0][:40]}' {cause}")
