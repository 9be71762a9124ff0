"""A column's name as text: its words, its unit in brackets, and a form that is fit to write."""

import re
import unicodedata
from collections.abc import Sequence


def without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$", "", name)


def bracketed(name: str) -> str:
    """Return what stands in brackets at the end of a name, which may be a unit."""
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    return found[1].strip() if found else ""


def words_of(name: str) -> list[str]:
    """Cut a name at its marks, digits and capitals, and drop its accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", plain).casefold())


def printable(name: str) -> str:
    """Return a name on one line, without control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in name).split())


def distinct(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """Return the names with a number after each that repeats another, or one that is `taken`."""
    found = list(taken)
    for name in names:
        found.append(
            next(new for n in range(len(found) + 1) if (new := f"{name}_{n + 1}" if n else name) not in found)
        )
    return found[len(taken) :]
