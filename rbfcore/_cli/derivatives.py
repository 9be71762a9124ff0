"""The words of ``--derivative``."""

from typing import Any

from rbfcore._cli.survey import Legend
from rbfcore._io.spelling import without_unit


def read_derivative(words: list[str] | None, labels: Legend) -> tuple[Any, list[str]]:
    """Return the derivative as a model takes it, and the names of the result's columns."""
    if words is None:
        return None, labels.values
    axes, fields = (list(map(without_unit, names)) for names in (labels.coordinates, labels.values))
    words, lower = [without_unit(word).lower() for word in words], [name.lower() for name in axes]
    digits = " ".join(words).replace(",", " ").split()
    if words == ["laplacian"]:
        return "laplacian", [f"laplacian_{name}" for name in fields]
    if len(digits) == len(axes) and all(digit in ("0", "1", "2") for digit in digits):
        orders = tuple(map(int, digits))
    elif set(words) <= set(lower):
        orders = tuple(words.count(name) for name in lower)
    else:
        raise ValueError(
            f"--derivative takes laplacian, one or two of the coordinates ({', '.join(axes)}), "
            f"or an order up to 2 for each of them, not {' '.join(words)!r}"
        )
    if not any(orders):
        return None, labels.values
    below = "".join(f"d{name}{'2' * (order == 2)}" for name, order in zip(axes, orders, strict=True) if order)
    return orders, [f"d{'2' * (sum(orders) == 2)}{name}_{below}" for name in fields]


def dimension_of(words: list[str] | None) -> int | None:
    """Return the number of coordinates, if the derivative is given as an order for each."""
    digits = " ".join(words or []).replace(",", " ").split()
    return len(digits) if digits and set(digits) <= {"0", "1", "2"} else None
