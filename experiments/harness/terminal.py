"""Text for a terminal: as wide as it is, and with nothing in it that a terminal would obey."""

import os
import shutil
import sys
import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from tqdm import tqdm

_LEAST_WIDTH, _PROSE_WIDTH = 80, 100
_GAP = "  "
_NARROWEST_CELL = 20  # A cell is wrapped only if it is wider than this.


def width() -> int | None:
    """None if the output goes to a file or a pipe, and no COLUMNS is set."""
    if not (sys.stdout.isatty() or os.environ.get("COLUMNS")):
        return None
    return max(shutil.get_terminal_size().columns, _LEAST_WIDTH)


def prose_width() -> int:
    return min(width() or _PROSE_WIDTH, _PROSE_WIDTH)


def printable(text: str) -> str:
    """Write out each control character, line breaks too, as Python would."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def wrapped(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        printable(text),
        prose_width(),
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,  # A path must stay whole, to be copied.
        break_on_hyphens=False,
    )


def say(text: str) -> None:
    if text:
        print(wrapped(text) if width() else printable(text), flush=True)


def warn(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr)


def progress_bar(name: str, total: int, unit: str) -> tqdm:
    """It shows only on a terminal, and leaves no line behind."""
    return tqdm(desc=name, total=total, unit=unit, disable=None, leave=False)


def grid(
    headings: Sequence[str], rows: Sequence[Sequence[str]], wanted: Sequence[int]
) -> list[str]:
    """Lay out a table. If it is too wide, the `wanted` columns are kept first, in that order."""
    head = [list(map(printable, heading.split("\n"))) for heading in headings]
    natural = [
        max(map(len, [*lines, *(row[place] for row in rows)])) for place, lines in enumerate(head)
    ]
    widths = _fitted(natural, wanted)

    def lines(cells: Sequence[Sequence[str]]) -> list[str]:
        pieces = [
            [piece for text in cells[place] for piece in textwrap.wrap(text, size or 1)]
            for place, size in widths.items()
        ]
        return [
            _GAP.join(map(str.rjust, line, widths.values())).rstrip()
            for line in zip_longest(*pieces, fillvalue="")
        ]

    rule = _GAP.join("-" * size for size in widths.values())
    return [*lines(head), rule, *(line for row in rows for line in lines([[c] for c in row]))]


def _fitted(natural: list[int], wanted: Sequence[int]) -> dict[int, int]:
    """Return the width of each column that is shown, by its place."""
    if (available := width()) is None:
        return dict(enumerate(natural))
    room, widths = available + len(_GAP), {}

    def admit(place: int, size: int) -> None:
        nonlocal room
        if place not in widths and size + len(_GAP) <= room:
            widths[place], room = size, room - size - len(_GAP)

    for place in wanted:
        admit(place, min(natural[place], _NARROWEST_CELL))
    while room and (wrapping := [place for place in widths if widths[place] < natural[place]]):
        widths[min(wrapping, key=widths.__getitem__)] += 1
        room -= 1
    for place, size in enumerate(natural):
        admit(place, size)
    return dict(sorted(widths.items()))
