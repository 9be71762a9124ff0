"""``rbfcore surface``: from a scan, or from values in space, to a triangle mesh."""

from argparse import ArgumentParser, Namespace

import numpy as np

from rbfcore._api.isosurface import level_set
from rbfcore._api.methods import METHODS
from rbfcore._api.reconstruct import model_of_scan
from rbfcore._cli import arguments, pictures, rows, survey, systems
from rbfcore._cli.columns import ColumnOptions, scan_columns
from rbfcore._cli.messages import at_points, in_command_terms, narrator, reworded
from rbfcore._cli.recipe import Recipe, read_recipe
from rbfcore._cli.result_options import check_files, read_length
from rbfcore._cli.roles import Roles
from rbfcore._cli.survey import Legend, Source, Survey
from rbfcore._cli.targets import in_own_units
from rbfcore._io import meshes
from rbfcore._io.reading.cells import any_number
from rbfcore._io.reading.opening import open_table


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    add = parser.add_argument_group("the surface of a scan or, with --values, a level of a fit").add_argument
    add("-o", "--output", required=True, metavar="MESH", help=", ".join(meshes.SURFACES))
    add("--level", type=float, metavar="L", help="the value on the surface (default: 0)")
    add("--spacing", nargs="+", type=read_length, metavar="S", help="about the size of a triangle")
    add("--region", nargs=6, type=float, metavar="LIMIT", help="XMIN XMAX YMIN YMAX ZMIN ZMAX")
    add("--max-distance", type=read_length, metavar="D", help="leave out what is farther from the data")
    add("--plot", metavar="PNG", help="also draw the mesh")
    arguments.add_arguments(parser, list(METHODS))
    parser.set_defaults(at=None)  # a mesh has no targets


def _scan(options: Namespace, recipe: Recipe) -> Source:
    """Read a scan, and return it as the model of its surface."""
    if unused := arguments.beyond(options, "where", "crs", "smoothing", "nan_policy", *arguments.READING):
        raise ValueError(f"{unused} does not apply to a scan; for a level of a fitted field, pass --values")
    table = rows.chosen_rows(open_table(options.data, arguments.dialect(options)), options.where)
    axes, normals = scan_columns(Roles(table), options.coords)
    policy = options.nan_policy or "omit"  # a scanner leaves a gap wherever it saw nothing
    points, table = rows.read_measurements(table, axes[:2], axes[2:], [], policy, recipe.runner)
    labels = Legend([table.names[column] for column in axes], [], options.crs or table.crs_of(axes))
    if systems.in_degrees(labels.coordinates, points, labels.crs):
        raise ValueError(f"{table.source} has degrees, but a scan needs one unit of length on all three axes")
    smoothing = options.smoothing if (number := any_number(options.smoothing)) is None else number
    model = model_of_scan(points, table.read(normals) if normals else None, smoothing, recipe.runner)
    account = f"Read a scan of {len(points):,} points from columns {table.labels(axes)} of {table.source}, "
    account += f"with normals from {table.labels(normals)}" if normals else "and estimated their normals"
    return Source([Survey(model, points, at_points(points))], labels, labels.crs, account)


def _source(options: Namespace, recipe: Recipe) -> Source:
    if options.covariates:
        raise ValueError("--covariates does not apply to a mesh, since they are not known throughout space")
    if options.by:
        raise ValueError("a mesh holds one surface, so --by does not apply; choose a group with --where")
    if survey.is_model(options.data):
        return survey.read_model(options, None)
    if options.values or options.level is not None:
        asked = ColumnOptions(options.coords, options.values, dimension=3)
        source = survey.read_table(options, recipe.runner, asked, None)
        low, high = np.nanmin(values := source.surveys[0].values()), np.nanmax(values)
        if options.level is None and not low < 0 < high:
            raise ValueError(
                f"the values run from {low:g} to {high:g}; pass the --level that the mesh is to show"
            )
        return source
    return _scan(options, recipe)


def run(options: Namespace) -> int:
    """Read, fit, mesh and write. The outputs are checked before anything is read."""
    recipe, level, say = read_recipe(options), options.level or 0.0, narrator(options.quiet)
    check_files([options.data], None, options.output, options.plot)
    meshes.require_surface(options.output)
    if options.plot is not None:
        pictures.require_picture(options.plot)
    systems.read_options(options)
    source = _source(options, recipe)
    say(source.account)
    spacing = options.spacing and [in_own_units(length, source) for length in options.spacing]
    reach = in_own_units(options.max_distance, source)
    with in_command_terms(source.surveys[0].locate):
        model = source.surveys[0].fit(options, source.labels.coordinates, recipe)
    if not source.is_model:
        say(reworded(str(model), source.surveys[0].locate))
    vertices, faces = level_set(model, level, spacing, options.region, reach, recipe.runner)
    if len(faces) == 0:
        where = "in the region" if reach is None else "within --max-distance of the data"
        raise ValueError(f"the fit does not cross the level {level:g} {where}, so no mesh was written")
    meshes.write_surface(vertices, faces, options.output)
    if options.plot:
        pictures.draw_mesh(vertices, faces, options.plot)
    say(f"Wrote {len(faces):,} triangles to {options.output}")
    return 0
