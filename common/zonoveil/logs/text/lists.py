"""Tables with lists in their cells, as pandas writes them. Each item gets a row of its own."""

import re
from collections.abc import Iterable, Iterator, Sequence

from zonoveil.logs.text.forms import split
from zonoveil.logs.text.lines import Line, table_line

_LIST = re.compile(r"(?:array\()?[\[(](.*?)[\])]\)?")
_NUMPY_TYPE = re.compile(r"np\.\w+\((.*?)\)")
_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""")


def one_item_a_row(head: Sequence[Line], lines: Iterable[Line]) -> Iterator[Line] | None:
    """If most rows of the `head` have two or more lists of one length, return the longer table."""
    for separator in ",;\t":
        rows = [
            split(line.text, separator) for line in head if "[" in line.text or "(" in line.text
        ]
        if 2 * sum(map(_has_paired_lists, rows)) >= len(head) > 0:
            return _unrolled(lines, separator)
    return None


def _has_paired_lists(cells: list[str]) -> bool:
    lengths = [len(items) for items in map(_items, cells) if items is not None]
    return len(lengths) > 1 and len(set(lengths)) == 1 and lengths[0] > 1


def _unrolled(lines: Iterable[Line], separator: str) -> Iterator[Line]:
    for line in lines:
        cells = split(line.text, separator)
        lists = list(map(_items, cells))
        lengths = {len(items) for items in lists if items is not None}
        if len(lengths) > 1:  # nobody can tell which range is whose
            yield line._replace(text="?")
            continue
        for place in range(lengths.pop() if lengths else 1):
            row = [cell if items is None else items[place] for cell, items in zip(cells, lists)]
            yield table_line(line.number, row)


def _items(cell: str) -> list[str] | None:
    match = _LIST.fullmatch(_NUMPY_TYPE.sub(r"\1", cell))
    if match is None:
        return None
    return ["".join(groups) for groups in _ITEM.findall(match[1])]
