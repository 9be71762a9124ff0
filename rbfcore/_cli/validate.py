"""``rbfcore validate``: the cross-validated errors of the kernels that could fit a table."""

import dataclasses
from argparse import ArgumentParser, Namespace

import numpy as np

from rbfcore._api.methods import METHODS
from rbfcore._cli import arguments, result_options, survey, systems
from rbfcore._cli.columns import ColumnOptions
from rbfcore._cli.messages import in_command_terms, narrator
from rbfcore._cli.recipe import Recipe, dimension_of, kernel_option, read_recipe
from rbfcore._data.columns import take_entries
from rbfcore._data.inputs import Data
from rbfcore._data.options import resolve_degree
from rbfcore._data.request import Request
from rbfcore._data.sites import Sites, gather_sites
from rbfcore._io.result import Result
from rbfcore._io.writing import output
from rbfcore._model.field import Field
from rbfcore._selection.choose import candidates
from rbfcore._selection.cross_validation import (
    CrossValidator,
    DenseValidator,
    Hyperparameters,
    make_validator,
)
from rbfcore._selection.drift import less_drift
from rbfcore._selection.named_kernel import complete
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.warning import held_warnings
from rbfcore.franke import Table
from rbfcore.kernels import Gaussian, InverseMultiquadric, Kernel, Matern, Multiquadric

_SHAPED = (Matern(), Multiquadric(), InverseMultiquadric(), Gaussian())
_GAPS_NOTE = "in-gaps is the error with all the near points left out too; the choice weighs both."


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    arguments.add_arguments(parser, [name for name, method in METHODS.items() if method.is_selected])
    parser.add_argument("-o", "--output", metavar="FILE", help="write each row's prediction and residual")
    parser.usage = "%(prog)s DATA [-o FILE] [options]"


def _candidates(
    validator: CrossValidator, request: Request, chosen: Hyperparameters
) -> list[Hyperparameters]:
    """Return the splines that `fit` tries and the usual smooth kernels, with the fit's own choice among them."""

    def with_degree(kernel: Kernel) -> Hyperparameters:
        degree = resolve_degree(kernel, request.degree, validator.sites.dimension, validator.size)
        return Hyperparameters(kernel, degree)

    splines = [choice for choice in candidates(validator, request) if choice.kernel.is_spline]
    found = {kernel_option(choice.kernel): choice for choice in [*splines, *map(with_degree, _SHAPED)]}
    return list({**found, kernel_option(chosen.kernel): chosen}.values())


def _in_units(errors: Floats | None, validator: CrossValidator) -> float | None:
    """Return the root mean square over the columns of errors that are shares of their ranges."""
    if errors is None or not np.isfinite(errors).all():
        return None
    return float(np.hypot.reduce(errors * np.nan_to_num(validator.ranges, posinf=0)) / len(errors) ** 0.5)


def _sites(data: Data, field: Field, is_noisy: bool, runner: Runner) -> Sites:
    """Return what a field was fitted to: its own rows and transformed values, in its own coordinates."""
    data = data.at(data.positions(field.rows.used()))
    data = dataclasses.replace(
        data, points=field.wrapped(data.points), values=field.value_map.inverse(data.values)
    )
    data = less_drift(data, field.drift.slopes) if field.drift else data
    with held_warnings():  # the fit has just given them
        return gather_sites(field.coordinates.apply(data), runner, noisy=is_noisy)


def _comparison(data: Data, field: Field, subject: str, recipe: Recipe) -> Table:
    request, runner, fitted = recipe.request, recipe.runner, field.approximant
    sites = _sites(data, field, request.auto_smoothing, runner)
    if len(sites) < 3:
        raise ValueError(f"cross-validation needs at least 3 different points, and there are {len(sites)}")
    validator = make_validator(sites, fitted.method, dataclasses.replace(request, kernel=None))
    smoothing = float(field.smoothing) if request.auto_smoothing else None
    chosen = Hyperparameters(fitted.kernel, fitted.degree, smoothing)

    def judge(candidate: Hyperparameters) -> dict[str, object]:
        choice = chosen
        if candidate is not chosen:
            choice = complete(validator, candidate, request.auto_smoothing, ALONE)
        errors = validator.errors(choice)
        return {
            "kernel": kernel_option(choice.kernel),
            "degree": choice.degree,
            "epsilon": None if choice.kernel.is_spline else choice.kernel.epsilon,
            **({"smoothing": choice.smoothing} if request.auto_smoothing else {}),
            "leave-one-out": _in_units(errors.left_out, validator),
            **({} if errors.in_gaps is None else {"in-gaps": _in_units(errors.in_gaps, validator)}),
            "": "chosen" if candidate is chosen else "",
        }

    rows = runner.map(judge, _candidates(validator, request, chosen), "cross-validating")
    scope = "all" if isinstance(validator, DenseValidator) else "a sample of"
    title = f"Root mean square errors of {subject}, at {scope} {field.size:,} sites"
    note = _GAPS_NOTE if "in-gaps" in rows[0] else ""
    return Table(title, list(rows[0]), [list(row.values()) for row in rows], note)


def _listing(source: survey.Source) -> Result:
    """Return the rows of the data, with the names of the predictions and residuals that are to follow them."""
    labels, values = source.labels, [found.values() for found in source.surveys]
    suffixes = [f"_{name}" for name in labels.values] if len(labels.values) > 1 else [""]
    names = labels.values + [kind + suffix for kind in ("predicted", "residual") for suffix in suffixes]
    groups = np.repeat(np.arange(len(values)), list(map(len, values)))
    carried = [source.groups.take(groups)] if source.groups else []
    listing = Result(source.points, np.vstack(values), None, labels.coordinates, names, source.in_degrees)
    return dataclasses.replace(listing, crs=labels.crs, carried=carried)


def run(options: Namespace) -> int:
    """Print a row for each kernel, and mark the one that ``interpolate`` would use."""
    with in_command_terms(str):
        recipe = read_recipe(options)
    if survey.is_model(options.data):
        raise ValueError(f"{options.data} is a model; to compare kernels, give validate its table")
    result_options.check_files([options.data, *arguments.rasters(options).values()], options.output)
    systems.read_options(options)
    asked = ColumnOptions(options.coords, options.values, dimension_of(options))
    source = survey.read_table(options, recipe.runner, asked, None)
    narrator(options.quiet)(source.account)
    names = [f"log {name}" if options.transform else name for name in source.labels.values]
    listing, residuals = _listing(source), []
    output.require_room(options.output, listing)
    for found in source.surveys:
        assert isinstance(found.origin, Data)
        with in_command_terms(found.locate, heading=found.heading):
            model = found.fit(options, source.labels.coordinates, recipe)
        parts = model._context.entries or [np.arange(len(names))]
        for field, entries in zip(model._fields, parts, strict=True):
            subject, data = ", ".join(names[entry] for entry in entries), take_entries(found.origin, entries)
            print(f"{found.heading}{_comparison(data, field, subject, recipe)}")
        if options.output:
            residuals.append(np.reshape(model.loo_residuals, (len(found.points), -1)))
    if options.output:
        table = np.hstack([listing.values, listing.values - np.vstack(residuals), np.vstack(residuals)])
        output.write(dataclasses.replace(listing, values=table), options.output)
    return 0
