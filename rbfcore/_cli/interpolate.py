"""``rbfcore interpolate``: from a table to a grid or other targets."""

import dataclasses
import time
from argparse import Namespace
from typing import Any

import numpy as np

import rbfcore
from rbfcore._cli import arguments, covariates, pictures, result_options, survey, systems, targets
from rbfcore._cli.columns import ColumnOptions
from rbfcore._cli.messages import among, at_points, in_command_terms, in_file, narrator, reworded
from rbfcore._cli.recipe import Recipe, kernel_option, read_recipe
from rbfcore._cli.survey import Source, Survey
from rbfcore._data.derivatives import read_operator
from rbfcore._data.names import without_unit
from rbfcore._io import crs, vectors
from rbfcore._io.reading.template import read_template
from rbfcore._io.result import Result
from rbfcore._io.spelling import bracketed, counted, distinct
from rbfcore._io.writing import output
from rbfcore._model.model import Model
from rbfcore._util.arrays import Floats
from rbfcore._util.warning import warn

add_arguments = result_options.add_arguments
_Targets = tuple[Floats, Any, Any]  # the nodes, their covariates, and the derivative that is wanted


def _model(options: Namespace, source: Source, data: Survey, recipe: Recipe, order: int = 0) -> Model:
    """Fit the data, for derivatives of some order, and save the model if that was asked for."""
    model = data.fit(options, source.labels.coordinates, recipe, order)
    if not options.quiet:
        narrator(False)(str(model) if source.is_model else data.heading + reworded(str(model), data.locate))
    if options.save is not None:
        survey.save_model(model, source.labels, options.save)
    return model


def _estimate(
    options: Namespace, source: Source, data: Survey, at: _Targets, recipe: Recipe
) -> tuple[Floats, str]:
    """Return the values at some targets, followed by any deviations, and how they were made."""
    nodes, known, derivative = at
    running: dict[str, Any] = {"threads": options.threads, "progress": False if options.quiet else None}
    if options.method == "implicit":
        names = "method", "degree", "neighbors", "rescale", "geographic", "limits", "transform", "outliers"
        choices = {name: vars(options)[name] for name in names} | running
        choices |= {"kernel": recipe.request.kernel or "auto", "nan_policy": "omit"}
        values = rbfcore.interpolate(data.points, data.values(), nodes, **choices)
        return values, f"implicit, {options.kernel} kernel"
    order = read_operator(derivative, nodes.shape[1], (len(nodes),)).order
    model, shape = _model(options, source, data, recipe, order), (len(nodes), len(source.labels.values))
    values = model(nodes, derivative, covariates=known, **running).reshape(shape)
    if options.std:
        values = np.hstack([values, model.std(nodes, covariates=known, **running).reshape(shape)])
    return values, f"{model.method}, {kernel_option(model.kernel)} kernel, degree {model.degree}"


def _suggest_limits(data: Floats, results: Floats, names: list[str]) -> None:
    """Warn of negative results from data that are never negative."""
    for name, given, found in zip(names, data.T, results.T, strict=False):
        low, lowest = np.fmin.reduce(given), np.fmin.reduce(found, initial=0)
        if low >= 0 and lowest < -1e-6 * np.fmax.reduce(given):
            remedy = "--limits 0 none or --transform log" if low > 0 else "--limits 0 none"
            warn(
                f"{name!r} is never negative in the data, but the result is at {(found < 0).sum():,} of "
                f"{np.isfinite(found).sum():,} targets, down to {lowest:.3g}; if it cannot be, pass {remedy}"
            )


def _std_name(name: str) -> str:
    return f"{without_unit(name)}_std ({bracketed(name)})" if bracketed(name) else f"{without_unit(name)}_std"


def _plan(options: Namespace, source: Source, like: Result | None) -> tuple[Result, Floats, Any]:
    """Return the result with room for its values, the targets as the fit takes them, and the derivative."""
    labels, say = source.labels, narrator(options.quiet)
    if options.hull and any(options.period or ()):
        raise ValueError("data that repeat have no --hull; use --max-distance")
    result, nodes = targets.lay_out(options, source, like)
    axes, grid = result.coordinate_names, result.grid
    derivative, names = result_options.read_derivative(options.derivative, axes, labels.values)
    if options.contours and (grid is None or len(axes) != 2 or min(grid.shape) < 2):
        raise ValueError("--contours needs a grid over two coordinates, with two nodes or more along each")
    if options.plot:
        pictures.require_drawable(axes, len(names), len(source.surveys))
    names = [*names, *map(_std_name, names)] if options.std else names
    taken = axes + names + ([source.groups.name] if source.groups else [])
    kept = distinct([f"target_{c.name}" if c.name in taken else c.name for c in result.carried], taken)
    result = dataclasses.replace(
        result,
        values=np.full((len(source.surveys) * len(nodes), len(names)), np.nan),
        value_names=names,
        is_derivative=derivative is not None,
        is_masked=options.hull or options.max_distance is not None,
        is_log=options.transform == "log",
        has_std=options.std,
        carried=[old._replace(name=new) for old, new in zip(result.carried, kept, strict=True)],
        groups=source.groups,
        contour_step=options.contours,
    )
    output.require_room(options.output, result)
    say(source.account)
    if crs.differ(result.crs, labels.crs):
        say(f"The fit is in {crs.title(labels.crs)}, and the targets stay in {crs.title(result.crs)}")
    for name, x in zip(axes, grid.axes if grid else (), strict=False):
        say(f"Grid: {counted(len(x), 'node')} of {name} from {x[0]:.10g} to {x[-1]:.10g}")
    return result, nodes, derivative


def _result(options: Namespace, source: Source, like: Result | None, clip: Any, recipe: Recipe) -> Result:
    """Lay out the targets, refuse what cannot be written, and only then fit and evaluate each group."""
    result, nodes, derivative = _plan(options, source, like)
    say, methods = narrator(options.quiet), set()
    if source.in_degrees and nodes.shape[1] == 2 and recipe.is_planar and not source.is_model:
        systems.suggest_sphere(source.points[:, source.plane], say)
    is_inside = True if clip is None else targets.clipped(result, *clip)
    table, labels = source.places.table if source.places else None, source.labels
    locate = in_file(table, table.lines) if table else at_points(result.targets)
    known = covariates.read(arguments.rasters(options), table, nodes, labels.coordinates, labels.crs)
    for data, block in zip(source.surveys, result.blocks, strict=True):
        with in_command_terms(data.locate, heading=data.heading):
            near = targets.near_data(options, source, data.points, nodes, recipe.runner) & is_inside
        if not near.all():
            say(f"Masked {len(near) - near.sum():,} of {len(near):,} targets")
        with in_command_terms(data.locate, among(locate, near), data.heading):
            some = slice(None) if near.all() else near  # which saves a copy of a large grid
            own = {name: column[some] for name, column in known.items()} or None
            block[some], method = _estimate(options, source, data, (nodes[some], own, derivative), recipe)
            if derivative is None and not source.is_model:
                _suggest_limits(data.values(), block, source.labels.values)
        methods.add(method)
    return dataclasses.replace(result, recipe=min(methods) if len(methods) == 1 else "several kernels")


def run(options: Namespace) -> int:
    """Read, fit, evaluate and write. Whatever can be refused is refused before the fit."""
    started, say, path = time.perf_counter(), narrator(options.quiet), options.output
    options.output = None if path == "-" else path
    with in_command_terms(str):
        recipe = read_recipe(options)
    result_options.check_before_reading(options)
    systems.read_options(options)
    has_result = path or any(vars(options)[name] for name in result_options.OF_A_RESULT)
    if not (options.at or options.spacing or options.shape or options.region or options.like):
        options.like = next(filter(None, arguments.rasters(options).values()), None)
    like, clip = None if options.like is None else read_template(options.like), None
    if options.clip is not None:
        *clip, layer = vectors.read_polygons(options.clip, options.layer)
        options.layer = [name for name in options.layer if name != layer]
    if survey.is_model(options.data):
        source = survey.read_model(options, like.crs if like else None)
    else:
        dimension, most = result_options.asked_dimension(options, like), 2 if options.plot else 3
        asked = ColumnOptions(options.coords, options.values, dimension, most)
        source = survey.read_table(options, recipe.runner, asked, like.crs if like else None)
    if options.save and not has_result:
        say(source.account)
        with in_command_terms(source.surveys[0].locate):
            _model(options, source, source.surveys[0], recipe)
        say(f"Wrote the model to {options.save}, in {time.perf_counter() - started:.1f} s in all")
        return 0

    result = _result(options, source, like, clip, recipe)
    if options.plot:
        way = source.plane, source.labels.crs, result.crs
        shown = [(crs.reprojected(data.points, *way), data.values()) for data in source.surveys]
        pictures.draw(result, shown, options.plot)
    output.write(result, options.output)
    if (output.is_raster(path) or output.is_vector(path)) and result.crs is None:
        say(f"Note: {path} has no reference system; --crs gives it one, such as EPSG:4326 for WGS 84")
    elif options.crs and not (output.holds_crs(path) or options.save or options.to_crs):
        say("Note: a table has no place for --crs; .nc, .tif, .asc and .gpkg do")
    outputs = " and ".join(filter(None, [options.output or "standard output", options.plot]))
    count, seconds = counted(len(result.targets), "target"), time.perf_counter() - started
    say(f"Wrote {count} to {outputs}, in {seconds:.1f} s in all")
    return 0
