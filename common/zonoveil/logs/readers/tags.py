"""Whose row it is. The rows of several tags are never merged."""

from collections.abc import Sequence
from functools import lru_cache, partial

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.headings import match_name
from zonoveil.models.limits import MAX_TAGS, check_name
from zonoveil.models.tags import UNTAGGED

UNLISTED = "the tag is not listed"


class Tags:
    """Numbers the tags of a log: the `listed` ones, or with None all that turn up.

    `names` holds them, and `others` some that were skipped. `advice` ends the error about a row
    that names no tag.
    """

    def __init__(self, listed: Sequence[str] | None, report: ParseReport, advice: str = "") -> None:
        self._advice = advice
        self.names = list(listed or ())
        self.others: list[str] = []
        self._listed = listed
        self._report = report
        self._only: str | None = None
        self._first_rows: dict[str, tuple[str, int]] = {}
        self._match = lru_cache(4 * MAX_TAGS)(lambda name: match_name(name, self.names))

    def index(self, name: str | None, source: str, line: int) -> int | None:
        """Return the number of a row's tag, or None to skip it. Its `name` is None if unstated."""
        if self._listed is None:
            return self._discover(name or "", source, line)
        if name is None and len(self.names) > 1:
            cause = f"does not say which tag. It needs a column `tag`. {self._advice}"
            raise InputError.at(source, line, cause.rstrip())
        if name is None or self._listed == UNTAGGED:
            return self._check_single(name, source, line)
        if (known := self._match(name)) is not None:
            return self.names.index(known)

        if name not in self.others and len(self.others) < 10:
            self.others.append(name)
            self._report.guess(source, f'left out the tag "{name:.100}", which is not listed.')
        self._report.skip(UNLISTED, source, line)
        return None

    def _discover(self, name: str, source: str, line: int) -> int | None:
        if (known := self._match(name)) is not None:
            return self.names.index(known)
        if self.names and not (name and self.names[0]):
            raise InputError.at(source, line, "some rows name their tag, and others do not.")
        if len(self.names) == MAX_TAGS:
            cause = f"more than the limit of {MAX_TAGS} tags. Choose some with --tag."
            raise InputError.at(source, line, cause)
        self._first_rows[name] = source, line
        if self.names:  # a lone tag's name is not kept, so it may be anything
            for tag, place in self._first_rows.items():
                check_name("tags", tag, partial(InputError.at, *place))
        self.names.append(name)
        self._match.cache_clear()
        return len(self.names) - 1

    def _check_single(self, name: str | None, source: str, line: int) -> int:
        self._only = self._only or name
        if name and name != self._only and not match_name(name, [self._only or ""]):
            raise InputError.at(source, line, second_tag_error(self._only or "", name))
        return 0


def second_tag_error(first: str, second: str) -> str:
    return (
        f'there is more than one tag ("{first:.100}" and "{second:.100}"). List those to follow as '
        "`tags` under [target]."
    )
