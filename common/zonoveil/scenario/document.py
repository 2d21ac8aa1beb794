"""TOML files checked against a schema, with errors that name the line."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from zonoveil.errors import InputError
from zonoveil.logs.report import ParseReport
from zonoveil.logs.text.lines import read_lines

MAX_DOCUMENT = 8 * 2**20

# A key maps to its type or to a table's schema. "key?" is optional, and "*" is any name.
Schema = Mapping[str, Any]

_KINDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text in quotes",
    list: "a list in brackets",
    dict: "a table",
}
_TEXT_OR_ODD_SPACE = re.compile(r"""("(?:\\.|[^"\\])*"|'[^']*')|[^\S\t]|[\u200b\u2060\ufeff]""")


def _with_plain_spaces(line: str) -> str:
    """Outside quotes, read a no-break space and its kin, as pasted from a web page, as a space."""
    if line.isascii():
        return line
    return _TEXT_OR_ODD_SPACE.sub(lambda match: match[1] or " ", line)


class Document:
    """A TOML file. `data` is as parsed; `check` returns a table with its keys in lower case.

    `taken_in` has the file and the line of each entry that has come from elsewhere, by its keys.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.taken_in: dict[tuple[str, ...], tuple[Path, int | None]] = {}
        if path.is_file() and path.stat().st_size > MAX_DOCUMENT:
            raise InputError.at(path, None, f"over the limit of {MAX_DOCUMENT >> 20} MiB.")
        self.lines = [_with_plain_spaces(line.text) for line in read_lines(path, ParseReport())]
        try:
            self.data: dict[str, Any] = tomllib.loads("\n".join(self.lines))
        except (ValueError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at ")
            line_in_message = re.search(r"\d+", place)
            line = int(line_in_message[0]) if line_in_message else len(self.lines)
            shown = self.lines[line - 1].strip()
            raise InputError.at(path, line, f"not valid TOML: {cause} in: {shown:.80}") from None

    def error(self, keys: tuple[str, ...], cause: str) -> InputError:
        """Make the error for the line where these nested keys lead."""
        if keys in self.taken_in:
            return InputError.at(*self.taken_in[keys], cause)
        line = 0
        for key in keys:
            line = self._find(key, line) or line
        return InputError.at(self.path, line, cause)

    def _find(self, key: str, start: int) -> int | None:
        pattern = re.compile(rf"""^[^#]*?(?<!\w)["']?{re.escape(key)}["']?\s*[=\].]""", re.I)
        later = enumerate(self.lines[max(start - 1, 0) :], max(start, 1))
        return next((number for number, text in later if pattern.match(text)), None)

    @contextmanager
    def blame(self, schema: Schema) -> Iterator[None]:
        """Place an error at the line to which its `keys` lead.

        The first key is an argument's name, which the file may have inside a table of the `schema`.
        """
        try:
            yield
        except InputError as error:
            keys = error.keys
            for table, kind in schema.items():
                if keys and isinstance(kind, Mapping) and {keys[0], f"{keys[0]}?"} & kind.keys():
                    keys = (table.rstrip("?"), *keys)
                    break
            raise self.error(keys, str(error)) from None

    def check(self, table: Any, schema: Schema, keys: tuple[str, ...] = ()) -> dict[str, Any]:
        """Refuse unknown keys, missing keys and values of the wrong type."""
        where = f"[{'.'.join(keys)}]" if keys else "the top of the file"
        if not isinstance(table, dict):
            raise self.error(keys, f"{keys[-1]} must be a table.")
        kinds = {key.rstrip("?"): kind for key, kind in schema.items()}
        result: dict[str, Any] = {}
        for written, value in table.items():
            key = written if "*" in kinds else written.casefold()
            kind = kinds.get("*", kinds.get(key))
            if kind is None or key in result:
                near = difflib.get_close_matches(key, kinds, 1)
                advice = f"Did you mean {near[0]}?" if near else f"Known: {', '.join(kinds)}."
                fault = "unknown" if kind is None else "repeated"
                raise self.error((*keys, written), f'{fault} key "{written}" in {where}. {advice}')
            result[key] = self._value(value, kind, (*keys, written))
        for key in schema:
            if key != "*" and not key.endswith("?") and key not in result:
                lacks = f"[{key}]" if isinstance(schema[key], Mapping) else key
                raise self.error(keys, f"{where} lacks {lacks}.")
        return result

    def _value(self, value: Any, kind: Any, keys: tuple[str, ...]) -> Any:
        if isinstance(kind, Mapping):
            return self.check(value, kind, keys)
        allowed = kind if isinstance(kind, tuple) else (kind,)
        if float in allowed and type(value) is int and abs(value) < 2**63:
            return float(value)
        if int in allowed and type(value) is float and value.is_integer():
            return int(value)
        if type(value) not in allowed:
            wanted = " or ".join(_KINDS[allowed_type] for allowed_type in allowed)
            raise self.error(keys, f"{keys[-1]} must be {wanted}, not {value!r:.40}.")
        return value


def check_format(document: Document, table: Mapping[str, Any], newest: int) -> None:
    """Refuse a table of a later format, before its unknown keys are blamed."""
    version = table.get("format")
    if isinstance(version, int) and version > newest:
        raise document.error(("format",), f"format {version} needs a newer zonoveil.")
