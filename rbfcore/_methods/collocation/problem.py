"""The user's boundary value problem, checked and brought to one equation a site."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._basis.operators import VALUE, Operator
from rbfcore._data.checks import read_data
from rbfcore._data.derivatives import read_operator
from rbfcore._data.inputs import Data, as_numbers
from rbfcore._data.rows import Rows
from rbfcore._data.sites import Sites, gather_sites
from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import list_rows

_SAME_SITE = 1e-4  # of the distance to the next point


@dataclass(frozen=True)
class BoundaryProblem:
    """Checked inputs. The source and boundary values have the same columns."""

    interior: Data
    boundary: Data
    operator: Operator  # for the interior's rows as given
    boundary_operator: Operator  # for the boundary's

    def __len__(self) -> int:
        return len(self.interior.points) + len(self.boundary.points)


def _read_part(points: Any, values: Any, like: Any, names: str, nan_policy: str) -> Data:
    """Read one set of points with its right-hand sides. A number stands for all of them."""
    try:
        if values is not None and np.ndim(values) == 0:
            values = np.broadcast_to(values, np.shape(points)[:1] + np.shape(like)[1:])
        if np.iscomplexobj(like) and values is not None:
            numbers, mask = as_numbers(values, "values", allow_complex=True)
            values = np.ma.array(numbers, np.complex128, mask=False if mask is None else mask)
        return read_data(points, values, nan_policy=nan_policy)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in {names}: {error}") from None


def read_sides(
    interior: Any, boundary: Any, source: Any, boundary_values: Any, nan_policy: str
) -> tuple[Data, Data]:
    """Return the interior points with the source, and the boundary points with their values."""
    inside = _read_part(interior, source, boundary_values, "interior and source", nan_policy)
    edge = _read_part(boundary, boundary_values, source, "boundary and boundary_values", nan_policy)
    if inside.points.shape[1] != edge.points.shape[1] or inside.value_shape != edge.value_shape:
        raise ValueError(
            f"interior and boundary have shapes {np.shape(interior)} and {np.shape(boundary)}, and source and "
            f"boundary_values {np.shape(source)} and {np.shape(boundary_values)}; each pair must agree past axis 0"
        )
    return inside, edge


def read_real_operator(operator: Any, data: Data, name: str) -> Operator:
    found = read_operator(operator, data.points.shape[1], (data.given,), name)
    if found.coefficients.dtype.kind == "c":
        raise TypeError(
            f"the {name}'s coefficients must be real; only the source and boundary values may be complex"
        )
    return found


def _coefficients(
    operator: Operator, sites: Sites, name: str, kind: str, is_kept: Mask, runner: Runner
) -> Floats:
    """Return the (sites, terms) coefficients, which must make an equation at each site that is kept."""
    shape = sites.rows.given, len(operator.partials)
    table = np.ascontiguousarray(np.broadcast_to(operator.coefficients[:, 0], shape))
    table = sites.rows.gather(table, runner)
    if len(empty := np.sort(sites.rows.first[is_kept & ~table.any(axis=1)])):
        raise ValueError(
            f"all the {name}'s coefficients are 0 at {len(empty)} of the {kind} points ({list_rows(empty)}), "
            "which leaves no equation there; remove those points"
        )
    return table


def _is_apart(points: Floats, boundary: Tree, runner: Runner) -> Mask:
    """Tell which interior points are not boundary points too."""
    everything = Tree(np.concatenate([points, boundary.points]), runner)

    def work(part: slice) -> Mask:
        gaps = boundary.nearest_with_distances(points[part], 1)[1][:, 0]
        next_gaps = everything.nearest_with_distances(points[part], min(3, len(everything.points)))[1][:, -1]
        return gaps > _SAME_SITE * next_gaps

    return np.concatenate(runner.chunks(work, len(points), 1 << 14))


def gather_equations(problem: BoundaryProblem, runner: Runner) -> tuple[Sites, Operator, Mask]:
    """Return the sites with their right-hand sides, an operator with a row for each, and which are on the boundary.

    Rows number the interior's, then the boundary's. Equations at one site are averaged, and a boundary condition
    takes the place of the differential equation.
    """
    inside, edge = gather_sites(problem.interior, runner), gather_sites(problem.boundary, runner)
    given, terms = problem.interior.given, len(problem.operator.partials)
    kept = np.append(_is_apart(inside.points, edge.tree, runner), np.ones(len(edge), bool))
    tree = Tree(np.concatenate([inside.points, edge.points])[kept], runner)
    # Each site's number among those of the interior and then the boundary.
    origins = np.flatnonzero(kept)[tree.order]

    partials = np.concatenate([problem.operator.partials, problem.boundary_operator.partials])
    if (partials[:, 0] >= 0).all():  # a pure Neumann problem will need a value in one equation
        partials = np.array([*partials.tolist(), VALUE], np.int32)
    coefficients, count = np.zeros((len(kept), 1, len(partials))), len(inside)
    coefficients[:count, 0, :terms] = _coefficients(
        problem.operator, inside, "operator", "interior", kept[:count], runner
    )
    table = _coefficients(
        problem.boundary_operator, edge, "boundary_operator", "boundary", kept[count:], runner
    )
    coefficients[count:, 0, terms : terms + table.shape[1]] = table
    first = np.append(inside.rows.first, edge.rows.first + np.int32(given))[origins]
    positions = np.empty(len(kept), np.int32)
    positions[origins] = np.arange(len(origins))
    owners = np.append(inside.rows.extra_site, edge.rows.extra_site + len(inside))
    extra = np.append(inside.rows.extra, edge.rows.extra + np.int32(given))[kept[owners]]
    shares = np.append(inside.rows.extra_share, edge.rows.extra_share)[kept[owners]]
    rows = Rows(given + problem.boundary.given, first, extra, positions[owners[kept[owners]]], shares)
    sites = Sites(tree, np.concatenate([inside.values, edge.values])[origins], None, rows)
    return sites, Operator(partials, coefficients[origins]), origins >= len(inside)
