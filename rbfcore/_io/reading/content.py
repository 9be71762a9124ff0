"""From a file to its bytes, and from those to UTF-8: compression, encodings and line ends."""

import codecs
import importlib
import io
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

ZIP = b"PK\x03\x04"
_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"\xfd7zXZ\0": "lzma", rb"BZh[1-9]1AY": "bz2"}
_OTHER_FORMATS = {
    rb"II\*\0|MM\0\*": "a TIFF file",
    rb"#!TDV": "a binary Tecplot file",
    rb"SQLite format 3\0": "a database",
    rb"\x89HDF|CDF[\x01\x02]": "a NetCDF or HDF file",
    rb"\x93NUMPY": "a NumPy file",
}
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def unzipped(content: bytes, source: str, choose: Callable[[list[str]], Iterable[str]]) -> dict[str, bytes]:
    """Return those files of an archive that a function chooses by their names."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            return {name: archive.read(name) for name in choose(names)}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise damaged(source, "a workbook or an archive", error) from None


def damaged(source: str, kind: str, error: object) -> ValueError:
    return ValueError(f"{source} is {kind}, but cut short or damaged ({error})")


def _decompress(content: bytes, source: str) -> bytes:
    if content.startswith(ZIP):  # one with several files may be a workbook or a shapefile
        files = unzipped(content, source, lambda names: names if len(names) == 1 else [])
        return next(iter(files.values()), content)
    for magic, name in _COMPRESSED.items():
        if re.match(magic, content):
            module = importlib.import_module(name)
            failures = OSError, EOFError, ValueError, zlib.error, getattr(module, "LZMAError", OSError)
            try:
                return bytes(module.decompress(content))
            except failures as error:
                raise damaged(source, "compressed", error) from None
    return content


def _marked_encoding(content: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = (content[start:4000:2].count(0) for start in (0, 1))
    if max(even, odd) > min(len(content), 4000) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_content(path: str) -> tuple[bytes, str]:
    """Return the bytes of a file, or of standard input if the path is "-", and what to call it."""
    source = "standard input" if path == "-" else path
    return _decompress(sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes(), source), source


def _recode(content: bytes, encoding: str | None, source: str) -> tuple[bytes, bool]:
    known = _marked_encoding(content) or ("utf-8" if content.startswith(codecs.BOM_UTF8) else encoding)
    if known is None and content.isascii():
        return content, False
    try:
        return content.decode(known or "utf-8").replace("\ufeff", "").encode(errors="replace"), False
    except LookupError:
        raise ValueError(f"unknown encoding {known!r}; examples are utf-8, cp1251 and cp932") from None
    except UnicodeDecodeError as error:
        if known:
            raise ValueError(f"{source} is not valid {known}: {error.reason} at byte {error.start}") from None
    # Numbers are the same in every code page, so only names can suffer.
    return content.decode("cp1252", "replace").encode(), True


def as_utf8(content: bytes, encoding: str | None, source: str) -> tuple[bytes, bool]:
    """Return text as UTF-8 with a line feed after every line, and whether its encoding was a mere guess."""
    for magic, kind in _OTHER_FORMATS.items():
        if re.match(magic, content):
            raise ValueError(f"{source} is {kind}, not a table in plain text; save it as CSV")
    content, is_guessed = _recode(content, encoding, source)
    if b"\0" in content and re.search(rb"[\x01-\x08]", content):
        raise ValueError(f"{source} holds binary data, not a table in plain text; save it as CSV")
    content = content.replace(b"\0", b" ").rstrip(b"\x1a")  # loggers pad their text with zeros
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content if content.endswith(b"\n") else content + b"\n", is_guessed
