"""The lines of a text, less its comments and empty rows. Each is decoded only if it is looked at."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.delimited import index_lines, odd_quotes
from rbfcore._io.reading.table import sampled_rows
from rbfcore._util.arrays import Indices

# ">" starts a segment in GMT's tables. A spreadsheet's errors start with "#" too, but are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|NAME\?|[A-Z/0]+!|#+[,;\t]\s*[-\d])|%|//|>(?!\d)|```)")
_BLANK = re.compile(r"""(?:[\s,;|]|"")*$""")
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\s])"(?:[^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*"(?:[,;|\s]|$)')
_TALLEST_CELL = 50
# By a line's lead, whether it may be a comment or blank.
_IS_SUSPECT = np.array([not 32 < byte < 127 or byte in b"#%/>`" for byte in range(256)])
_IS_LETTER = np.array([bytes([byte]).isalpha() for byte in range(256)])


@dataclass(frozen=True)
class Lines:
    """Some lines of a file, as a sequence of strings."""

    source: str  # what to call the file
    content: bytes = dataclasses.field(repr=False)  # in UTF-8
    spans: Indices  # (lines, 2): where each starts and ends in `content`
    leads: Indices  # each one's first byte that is no blank, quote or delimiter
    numbers: Indices  # of each in the file, from 1
    comments: dict[int, str] = dataclasses.field(default_factory=dict)  # by number, without their marks

    @classmethod
    def of(cls, source: str, content: bytes) -> "Lines":
        """Return all the lines of a text in which each ends with a line feed."""
        spans, leads = index_lines(content)
        return cls(source, content, spans, leads, np.arange(1, len(spans) + 1))

    @classmethod
    def from_rows(cls, source: str, rows: Sequence[Sequence[str]], numbers: Any) -> "Lines":
        """Return rows of cells, of which there is at least one, as lines with tabs between the cells."""

        def written(cell: str) -> str:
            cell = " ".join(cell.split())
            return '"{}"'.format(cell.replace('"', '""')) if cell.startswith('"') else cell

        text = "".join("\t".join(map(written, row)) + "\n" for row in rows)
        return dataclasses.replace(cls.of(source, text.encode(errors="replace")), numbers=np.asarray(numbers))

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, index: int) -> str:
        start, end = self.spans[index].tolist()
        return self.content[start:end].decode().replace("\n", " ")

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    def place(self, index: int) -> str:
        return f"{self.source}, line {self.numbers[index]}"

    def sample(self) -> list[str]:
        """Return some lines from all over, in order."""
        return [self[index] for index in sampled_rows(len(self))]

    def only(self, which: Any) -> "Lines":
        """Return the lines that a slice, a mask or some indices pick."""
        spans, leads, numbers = self.spans[which], self.leads[which], self.numbers[which]
        return Lines(self.source, self.content, spans, leads, numbers, self.comments)

    def without(self, indices: Sequence[int]) -> "Lines":
        if len(indices) == 0 or max(indices) < len(set(indices)):  # which needs no copy
            return self.only(slice(len(set(indices)), None))
        kept = np.ones(len(self), bool)
        kept[indices] = False
        return self.only(kept)

    def worded(self) -> list[int]:
        """Return the lines that start with a letter."""
        return list(np.flatnonzero(_IS_LETTER[self.leads]).tolist())

    def copies_of(self, line: str) -> list[int]:
        """Return the lines that are the same as this one."""
        (span, *_), (lead, *_) = index_lines(line.encode() + b"\n")
        alike = np.flatnonzero(self.leads == lead)
        alike = alike[self.spans[alike, 1] - self.spans[alike, 0] == span[1]]
        return [index for index in alike.tolist() if self[index] == line]


def _is_open(text: str) -> bool:
    return bool(text.count('"') % 2 and _OPEN_QUOTE.search(text) and not _COMMENT.match(text))


def _join_quoted(lines: Lines) -> Lines:
    """Make one line of those that a quoted cell runs over."""
    spans, absorbed = lines.spans.copy(), list[int]()
    joined = dataclasses.replace(lines, spans=spans)
    for first in odd_quotes(lines.content, spans).tolist():
        if absorbed and first <= absorbed[-1]:
            continue
        last = first
        while _is_open(joined[first]):
            ahead = range(last + 1, min(last + _TALLEST_CELL, len(lines)))
            end = next((index for index in ahead if '"' in lines[index].replace('""', "")), None)
            if end is None or not _CLOSING_QUOTE.match(lines[end]):
                break
            absorbed += range(last + 1, end + 1)
            spans[first, 1], last = spans[end, 1], end
    return joined.without(absorbed)


def filled_lines(lines: Lines) -> Lines:
    """Return the lines that hold something, with the comments set aside."""
    if b'"' in lines.content:
        lines = _join_quoted(lines)
    dropped, comments = [], dict(lines.comments)
    for index in np.flatnonzero(_IS_SUSPECT[lines.leads]).tolist():
        text = lines[index]
        if comment := _COMMENT.match(text):
            comments[int(lines.numbers[index])] = text[comment.end() :].lstrip("# ")
        if comment or _BLANK.match(text):
            dropped.append(index)
    return dataclasses.replace(lines.without(dropped), comments=comments)
