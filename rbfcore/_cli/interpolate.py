"""``rbfcore interpolate``: from a table to a grid or other targets."""

import dataclasses
import time
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

import rbfcore
from rbfcore._cli import advice, arguments, derivatives, pictures, result_options, saved, survey, targets
from rbfcore._cli.messages import Locator, in_command_terms, narrator, reworded
from rbfcore._cli.places import Places
from rbfcore._cli.recipe import Recipe, kernel_option, read_recipe
from rbfcore._cli.result_options import OF_A_RESULT, asked_dimension, check_before_reading
from rbfcore._cli.survey import Legend, Survey
from rbfcore._data.derivatives import read_operator
from rbfcore._data.grid import Grid
from rbfcore._data.reach import spread
from rbfcore._io.crs import read_crs
from rbfcore._io.names import is_transposed
from rbfcore._io.reading.template import Template, read_template
from rbfcore._io.result import Result
from rbfcore._io.spelling import bracketed, without_unit
from rbfcore._io.writing import output
from rbfcore._model.model import Model
from rbfcore._util.arrays import Floats

add_arguments = result_options.add_arguments


@dataclass(frozen=True)
class Source:
    """What is to be evaluated: data that are yet to be fitted, or a saved model."""

    origin: Survey | Model
    labels: Legend
    points: Floats
    places: Places | None
    account: str

    @property
    def locate(self) -> Locator:
        return self.origin.locate if isinstance(self.origin, Survey) else _at(self.points)

    def values(self) -> Floats:
        """Return the data's values, or what a saved model has at their points."""
        if isinstance(self.origin, Survey):
            return self.origin.data.values
        return np.reshape(self.origin(self.points), (len(self.points), -1))


def _at(nodes: Floats) -> Locator:
    return lambda rows: (
        "at " + ", ".join(f"[{', '.join(f'{x:.10g}' for x in nodes[row])}]" for row in rows[:2])
    )


def _read(options: Namespace, template: Template | None, recipe: Recipe) -> Source:
    if not saved.is_model(options.data):
        most = 2 if options.plot else 3
        found, places = survey.load(options, recipe.runner, asked_dimension(options, template), most)
        return Source(found, found.labels, found.data.points, places, found.account)
    arguments.refuse_for_a_model(options)
    model, labels = saved.load(options.data)
    options.geographic, options.period = saved.is_geographic(model), saved.period(model)
    places = None if options.at is None else saved.places_for(labels, options)
    account = (
        f"Read {options.data}: a model of {', '.join(labels.values)} over {', '.join(labels.coordinates)}"
    )
    return Source(model, labels, model.centers, places, account)


def _model(options: Namespace, source: Source, recipe: Recipe, order: int = 0) -> Model:
    """Fit the data, for derivatives of some order, and save the model if that was asked for."""
    model = source.origin if isinstance(source.origin, Model) else source.origin.fit(recipe, order)
    if not options.quiet:
        narrator(False)(reworded(str(model), source.locate) if model is not source.origin else str(model))
    if options.save is not None:
        saved.save(model, source.labels, options.save)
    return model


def _estimate(
    options: Namespace, source: Source, nodes: Floats, derivative: Any, recipe: Recipe
) -> tuple[Floats, str]:
    """Return the values at some targets, followed by any deviations, and how they were made."""
    running: dict[str, Any] = {"threads": options.threads, "progress": False if options.quiet else None}
    if options.method == "implicit" and isinstance(source.origin, Survey):
        data = source.origin.data
        names = "method", "degree", "neighbors", "rescale", "geographic", "limits", "transform", "outliers"
        choices = {name: vars(options)[name] for name in names} | running
        choices |= {"kernel": recipe.request.kernel or "auto", "nan_policy": "omit"}
        return rbfcore.interpolate(
            data.points, data.values, nodes, **choices
        ), f"implicit, {options.kernel} kernel"
    model = _model(options, source, recipe, read_operator(derivative, nodes.shape[1], (len(nodes),)).order)
    shape = len(nodes), len(source.labels.values)
    values = model(nodes, derivative, **running).reshape(shape)
    if options.std:
        values = np.hstack([values, model.std(nodes, **running).reshape(shape)])
    return values, f"{model.method}, {kernel_option(model.kernel)} kernel, degree {model.degree}"


def _std_name(name: str) -> str:
    return f"{without_unit(name)}_std" + f" ({bracketed(name)})" * bool(bracketed(name))


def _describe(grid: Grid, names: list[str]) -> str:
    ranges = zip(names, grid.axes, strict=True)
    return "Grid: " + "; ".join(
        f"{len(x):,} node{'s' * (len(x) > 1)} of {name} from {x[0]:.10g} to {x[-1]:.10g}"
        for name, x in ranges
    )


def _result(options: Namespace, source: Source, template: Template | None, recipe: Recipe) -> Result:
    """Lay out the targets, refuse what cannot be written, and only then fit and evaluate."""
    labels, points, places, say = source.labels, source.points, source.places, narrator(options.quiet)
    derivative, names = derivatives.read_derivative(options.derivative, labels)
    if options.hull and any(options.period or ()):
        raise ValueError("data that repeat have no --hull; use --max-distance")
    if options.plot:
        pictures.require_drawable(labels.coordinates, len(names))
    names = names + list(map(_std_name, names)) * options.std
    if places:
        grid, nodes = None, places.points
    else:
        grid = (
            targets.copied_grid(template, options, points, labels)
            if template
            else targets.new_grid(options, points, labels)
        )
        nodes = grid.nodes()
    output.require_room(options.output, grid, len(nodes), len(names))
    in_degrees = targets.in_degrees(options, points, labels.coordinates, labels.crs)
    say(source.account)
    if grid:
        say(_describe(grid, labels.coordinates))
    is_new = isinstance(source.origin, Survey)
    if is_new and in_degrees and points.shape[1] == 2 and recipe.is_planar:
        advice.suggest_sphere(points[:, ::-1] if is_transposed(labels.coordinates) else points, say)

    locate, near = places.locate if places else _at(nodes), None
    with in_command_terms(
        source.locate, lambda rows: locate(rows if near is None else np.flatnonzero(near)[rows].tolist())
    ):
        near = targets.unmasked(options, points, nodes, recipe.runner)
        if near is not None:
            say(f"Masked {len(near) - near.sum():,} of {len(near):,} targets")
        values, method = _estimate(
            options, source, nodes if near is None else nodes[near], derivative, recipe
        )
    if is_new and derivative is None:
        advice.suggest_limits(source.values(), values, labels.values)
    return Result(
        nodes,
        spread(values, near),
        grid,
        labels.coordinates,
        names,
        in_degrees,
        is_derivative=derivative is not None,
        is_masked=near is not None,
        recipe=method,
        has_std=options.std,
        crs=labels.crs,
        affine=template.affine if template else None,
        carried=places.carried_beside(labels.coordinates + names) if places else (),
    )


def run(options: Namespace) -> int:
    """Read, fit, evaluate and write. Whatever can be refused is refused before the fit."""
    started, say = time.perf_counter(), narrator(options.quiet)
    only_fits = options.save is not None and not any(vars(options)[name] for name in OF_A_RESULT)
    options.output = None if options.output == "-" else options.output
    with in_command_terms(str):
        recipe = read_recipe(options)
    check_before_reading(options)
    options.crs = None if options.crs is None else read_crs(options.crs)
    template = None if options.like is None else read_template(options.like)
    source = _read(options, template, recipe)
    crs = targets.reference_system(options, source.labels, getattr(template or source.places, "crs", None))
    source = dataclasses.replace(source, labels=dataclasses.replace(source.labels, crs=crs))
    if only_fits:
        say(source.account)
        with in_command_terms(source.locate):
            _model(options, source, recipe)
        say(f"Wrote the model to {options.save}, in {time.perf_counter() - started:.1f} s in all")
        return 0

    result = _result(options, source, template, recipe)
    if options.plot:
        pictures.draw(result, source.points, source.values(), options.plot)
    output.write(result, options.output)
    if output.is_raster(options.output) and crs is None:
        say(
            f"Note: {options.output} has no reference system; --crs gives it one, such as EPSG:4326 for WGS 84"
        )
    elif options.crs and not (output.holds_crs(options.output) or options.save):
        say("Note: a table has no place for --crs; .nc, .tif and .asc do")
    outputs = " and ".join(filter(None, [options.output or "standard output", options.plot]))
    count = f"{len(result.targets):,} target{'s' * (len(result.targets) > 1)}"
    say(f"Wrote {count} to {outputs}, in {time.perf_counter() - started:.1f} s in all")
    return 0
