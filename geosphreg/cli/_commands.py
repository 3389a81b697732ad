"""What each command does, and prints."""

import io
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geosphreg as gsr
from geosphreg.cli import _demo, _tables
from geosphreg.cli._arguments import build_parser
from geosphreg.cli._models import labels_of, models_of
from geosphreg.cli._outputs import described, nulled, records, uncertainty
from geosphreg.inference._estimate import Estimate
from geosphreg.models._report import number
from geosphreg.models._summary import sentences
from geosphreg.search._routes import METHODS
from geosphreg.tables._files._disk import write_atomically
from geosphreg.tables._files._write import csv_text, format_of


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    run = {
        "fit": _fit,
        "predict": _predict,
        "summary": _summary,
        "compare": _compare,
        "demo": _run_demo,
    }[args.command]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", gsr.GeosphregWarning)
        try:
            status = run(args)
        except BrokenPipeError:  # the reader, such as head, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except OSError as error:
            return _say(
                "error", f"{error.filename}: {error.strerror}" if error.filename else error, 2
            )
        except ValueError as error:
            return _say("error", error, 2)
        except KeyboardInterrupt:
            return _say("error", "interrupted", 130)
    for warning in caught:
        _say("warning", warning.message, 0)
    return status


def _say(kind: str, message: Any, status: int) -> int:
    print(f"geosphreg: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
    return status


def _check_outputs(args: Namespace, *outputs: str | None) -> None:
    """Fail before the work, and never write over an input."""
    inputs = [Path(vars(args)[name]).resolve() for name in ("table", "model") if name in args]
    for path in map(Path, filter(None, outputs)):
        if path.resolve() in inputs:
            raise gsr.InputError(f"{path}: this is an input; choose another file to write")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise gsr.InputError(f"{path}: expected a file name in a folder that exists")


def _save_figure(figure: Any, path: str, **options: Any) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=Path(path).suffix[1:] or "png", **options)
    is_bare = not Path(path).suffix and not Path(path).exists()  # matplotlib's own habit
    write_atomically(path + ".png" * is_bare, buffer.getvalue())


def _fit(args: Namespace) -> int:
    _check_outputs(args, args.save, args.figure)
    [model] = models_of(args, [args.family])
    fit = model.fit(
        args.method, None, args.n_starts, args.seed, args.n_jobs,
        max_iterations=args.max_iterations, parameterisation=args.parameterisation,
        solver=args.solver,
    )  # fmt: skip
    if args.save:
        gsr.save(fit, args.save)
    print(json.dumps(described(fit)) if args.json else fit.summary())
    if args.figure:
        from matplotlib.figure import Figure

        _save_figure(gsr.plotting.report(fit, Figure()), args.figure)
    return 0 if fit.converged else 3


def _predict(args: Namespace) -> int:
    _check_outputs(args, args.output)
    for_workbook = bool(args.output) and format_of(args.output)[0] == ".xlsx"
    fit = gsr.load(args.model)
    coding = Estimate.of(fit).design.coding
    if coding.response is None:
        raise gsr.InputError(
            f"{args.model}: the fit was made from arrays, so it names no columns to read"
        )
    labels, needed = labels_of(coding), coding.covariate_columns
    args.na = [*args.na, *(f"{k}=" for k in needed if coding.preparation.marks.get(k) == [])]
    source, table = _tables.read(args, needed, labels)
    if (horizon := args.horizon and _duration(args.horizon)) is None:
        predicted = fit.predict(table, coordinates=True)
    elif isinstance(fit, gsr.Fit):
        predicted = fit.forecast(table, horizon=horizon, coordinates=True)
    else:
        raise gsr.InputError("--horizon: the model has no time")
    predicted = predicted.add_prefix("predicted_").assign(
        **uncertainty(fit, table, args.level, horizon)
    )
    given = _tables.passed_on(source, table, coding.covariate_columns, for_workbook)
    result = given.drop(columns=predicted.columns, errors="ignore").join(predicted)
    if args.output:
        gsr.write_table(result, args.output)
    if args.json:
        print(json.dumps({"lines": table.index.tolist(), **nulled(predicted).to_dict("list")}))
    elif not args.output:
        print(csv_text(result), end="")
    return 0


def _duration(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _summary(args: Namespace) -> int:
    fit = gsr.load(args.model)
    if args.json:
        print(json.dumps(described(fit, args.level)))
    elif isinstance(fit, gsr.Fit):
        print(fit.summary(args.level, parameters=not args.brief))
    else:
        print(fit.summary())
    return 0 if fit.converged else 3


def _compare(args: Namespace) -> int:
    if args.cv and not args.families:
        raise gsr.InputError("--cv: it scores the models of --families, which is missing")
    if args.routes and args.families:
        raise gsr.InputError("--routes: compare either routes or --families")
    models = models_of(args, args.families or [args.family])
    options = {"seed": args.seed, "n_jobs": args.n_jobs}
    if not args.families:
        n_starts = 20 if args.n_starts is None else args.n_starts
        routes = METHODS if args.routes is None else args.routes
        comparison = gsr.compare_parameterisations(models[0], n_starts, routes=routes, **options)
        print(json.dumps(records(comparison.table)) if args.json else comparison)
        return 0
    fits = {model.family.name: model.fit(n_starts=args.n_starts, **options) for model in models}
    cv = int(args.cv) if str(args.cv).isdigit() else args.cv
    n_starts = args.n_starts if args.cv_start == "fresh" else None
    table = gsr.compare_models(fits, cv, start=args.cv_start, n_starts=n_starts, **options)
    print(json.dumps(records(table)) if args.json else table.map(_short).T.to_string())
    if not args.json and (notes := table.attrs.get("notes")):
        print(f"\n{sentences('Note', notes).text()}")
    return 0


def _short(value: Any) -> str:
    return number(value, ".6g") if isinstance(value, float) else str(value)


def _run_demo(args: Namespace) -> int:
    _check_outputs(args, args.figure)
    fits = _demo.demo_fits()
    _save_figure(_demo.demo_figure(fits), args.figure, dpi=110)
    if args.json:
        print(
            json.dumps(
                {**{name: described(fit) for name, fit in fits.items()}, "figure": args.figure}
            )
        )
    else:
        print(_demo.demo_text(fits), f"Figure written to {args.figure}", sep="\n\n")
    return 0
