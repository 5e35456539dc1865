"""An EPANET input file as lines and fields, which can be put together again byte for byte."""

import re
from collections import defaultdict
from typing import NamedTuple

from ..files import BYTE_ORDER_MARK, decode

_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
FIELD = re.compile(r'"[^"\r\n]*"?|[^ \t\r\n\0\x1a\ufeff]+')


class Row(NamedTuple):
    """One line of data."""

    position: int
    fields: list[str]

    def starts(self, *words: str) -> bool:
        """Whether the first fields begin with these upper-case words, as EPANET matches them."""
        return len(self.fields) >= len(words) and all(
            field.upper().startswith(word) for field, word in zip(self.fields, words, strict=False)
        )


class InpText:
    """The lines of a file, and its rows of data by section name."""

    def __init__(self, data: bytes, name: str) -> None:
        text, self.codec = decode(data, name)
        self.name = name
        self.lines: list[str] = _LINE.findall(text)
        self.headings: dict[int, str] = {}
        self.sections: dict[str, list[Row]] = defaultdict(list)
        section = ""
        for position in range(len(self.lines)):
            fields = [field.strip('"') for field in FIELD.findall(self.content(position))]
            if fields and self.content(position).startswith("["):
                section = self.headings[position] = fields[0].upper().strip("[]")
                if section == "END":
                    break
            elif fields:
                self.sections[section].append(Row(position, fields))

    def content(self, position: int) -> str:
        """A line without its comment and padding."""
        return self.lines[position].partition(";")[0].strip(" \t\r\n\0\x1a" + BYTE_ORDER_MARK)

    def where(self, row: Row) -> str:
        """The file and line of a row, for messages."""
        return f"{self.name}, line {row.position + 1}"
