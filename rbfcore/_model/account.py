"""What `print(model)` shows."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rbfcore._data.times import KIND_NAMES
from rbfcore._model.context import Context
from rbfcore._model.field import Field
from rbfcore._util.warning import list_rows

_MOST_FIELDS = 10


def _smoothing(field: Field) -> str:
    amount = field.smoothing
    return "one for each point" if isinstance(amount, np.ndarray) else f"{amount:.3g}"


def _choices(field: Field) -> dict[str, str]:
    approximant = field.approximant
    return {
        "method": approximant.method,
        **approximant.details(),
        "kernel": f"{approximant.kernel.name}, {approximant.kernel!r}",
        "degree": str(approximant.degree),
        "smoothing": _smoothing(field),
        **field.details(),
        "cross-validated": field.chosen,
    }


def _in_brief(field: Field) -> str:
    own = field.approximant
    parts = [f"{field.size:,} centers", own.method, repr(own.kernel), f"degree {own.degree}"]
    if np.any(field.smoothing):
        parts.append(f"smoothing {_smoothing(field)}")
    if field.loo_error is not None:
        parts.append(f"error {field.loo_error:.3g}")
    return ", ".join([*parts, *(f"{name}: {text}" for name, text in field.details().items())])


def _several(fields: Sequence[Field], context: Context) -> list[tuple[str, str]]:
    """Return how many columns have each choice, and a line for each of the first fields."""
    assert context.entries is not None
    lines = [("fields", f"{len(fields)}, each with its own rows and choices")]
    for name in ("method", "kernel", "degree", "smoothing"):
        counts: Counter[str] = Counter()
        for field, entries in zip(fields, context.entries, strict=True):
            own = field.approximant
            texts = {"method": own.method, "kernel": own.kernel.name, "degree": str(own.degree)}
            counts[texts.get(name) or _smoothing(field)] += len(entries)
        shares = [f"{text} in {count} column{'s' * (count > 1)}" for text, count in counts.most_common(4)]
        lines.append((name, ", ".join(shares if len(counts) > 1 else counts) + ", ..." * (len(counts) > 4)))
    lines.append(("cross-validated", fields[0].chosen))
    for field, entries in zip(fields[:_MOST_FIELDS], context.entries, strict=False):
        lines.append((context.name(entries), _in_brief(field)))
    if len(fields) > _MOST_FIELDS:
        lines.append(("further fields", str(len(fields) - _MOST_FIELDS)))
    return lines


def account(fields: Sequence[Field], context: Context, centers: int, loo_error: float | None) -> str:
    """Return the lines that tell what was chosen."""
    first = fields[0]
    axes = context.axes
    request = context.request
    outliers = context.outliers
    names = axes.names or [f"axis {axis}" for axis in range(first.dimension)]
    clocks = zip(names, axes.clocks or (), strict=False)
    timed = [f"{name} ({KIND_NAMES[clock.kind]})" for name, clock in clocks if clock]
    lengths = zip(names, request.period or (), strict=False)
    periods = [f"{length:g} along {name}" for name, length in lengths if length]
    logs = sorted({axis for field in fields for axis in field.coordinates.log_axes})
    fate = "omitted" if request.outliers == "omit" else "kept"
    lines = [
        *(_choices(fields[0]).items() if len(fields) == 1 else _several(fields, context)),
        ("axes", ", ".join(axes.names or ())),
        ("logarithmic", ", ".join(names[axis] for axis in logs)),
        ("in seconds", ", ".join(timed)),
        ("period", ", ".join(periods)),
        *request.value_map.details().items(),
        ("outliers", f"{len(outliers)} {fate}: {list_rows(outliers)}" if len(outliers) else ""),
        ("leave-one-out error", "" if loo_error is None else f"{loo_error:.3g} (root mean square)"),
    ]
    transforms = {field.coordinates.name for field in fields}
    transform = "" if first.coordinates.is_identity or len(transforms) > 1 else f", {first.coordinates.name}"
    title = f"RBF model with {centers:,} centers in {first.dimension}-D{transform}"
    return "\n".join([title, *(f"  {name + ':':<20} {text}" for name, text in lines if text)])
