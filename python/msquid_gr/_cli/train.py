"""`msquid train`, `msquid tune` and `msquid models`."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from .. import _checks
from ..models import _model
from ..models._info import ARCHITECTURES, Range
from ..training.recipe import BROAD, FAMILIES, Recipe
from . import options as shared

_RANGES = {
    "oversampling": "sample rate over Nyquist rate",
    "peak": "peak of bursts, weak-strong signals and recordings, in λ",
    "rms": "level of streams, in λ",
    "weak": "weight of the weak band",
    "bits": "quantizer bits",
    "snr": "nominal SNR in dB, spread by ±5 dB; replaces the quantizer",
}
_NUMBERS = {
    "count": "frames in the data set; a tenth, up to 2000, is kept for validation",
    "layers": "layers",
    "channels": "hidden channels of a wide or general network",
    "gamma": "the soft threshold at the start",
    "learning_rate": "Adam's highest rate",
    "epochs": "passes over the data",
    "batch": "frames a step",
    "crop": "samples of each frame to train on",
    "seed": "decides data and initial weights",
}


def _add_recipe(parser: argparse.ArgumentParser, quantizer: str) -> None:
    defaults = Recipe()
    parser.add_argument(
        "output", type=Path, nargs="?", metavar="OUT", help="the .onnx file to write (model.onnx)"
    )
    parser.add_argument("-o", "--output", dest="named_output", type=Path, help=argparse.SUPPRESS)
    parser.add_argument(
        "--signals",
        nargs="+",
        metavar="KIND[:WEIGHT]",
        help=f"among {', '.join(FAMILIES)} (streams); for the general architecture, {BROAD}",
    )
    parser.add_argument(
        "--recordings",
        nargs="+",
        default=(),
        metavar="FILE",
        help="train on these unfolded recordings instead",
    )
    parser.add_argument(
        "--resample",
        type=float,
        metavar="U",
        help="first raise the recordings' sample rate by this",
    )
    for name, text in _RANGES.items():
        default = getattr(defaults, name)
        parser.add_argument(
            f"--{name}",
            type=float,
            nargs="+",
            default=default,
            metavar=("LOW", "HIGH"),
            help=f"{text} ({_span(default)})",
        )
    for name, text in _NUMBERS.items():
        default = getattr(defaults, name)
        parser.add_argument(
            "--" + name.replace("_", "-"),
            type=type(default),
            default=default,
            help=f"{text} ({default})",
        )
    parser.add_argument("--initial", metavar="MODEL", help="start from this model's weights")
    parser.add_argument(
        "--architecture",
        choices=ARCHITECTURES,
        default=defaults.architecture,
        help="the network's form (conv)",
    )
    parser.add_argument(
        "--soft-quantizer",
        choices=("on", "off", "search")[: 3 if quantizer == "search" else 2],
        default=quantizer,
        help="whether each layer pulls its fold jumps toward whole numbers; off is LISTA",
    )


def register(commands: shared.Commands) -> None:
    """Add the three subcommands."""
    _add_recipe(shared.command(commands, "train", run_train), "on")
    parser = shared.command(commands, "tune", run_tune)
    _add_recipe(parser, "search")
    parser.add_argument("--trials", type=int, default=20, help="trials in the whole study (20)")
    parser.add_argument(
        "--storage", metavar="URL", help="an Optuna storage, to resume or to share the study"
    )
    parser.add_argument("--study", default="msquid", help="the study's name in the storage")
    parser = shared.command(commands, "models", run_models)
    parser.add_argument(
        "model", nargs="?", help="a name or a file, to show with the command that made it"
    )


def _recipe(options: argparse.Namespace, **overrides: Any) -> Recipe:
    values = {field.name: getattr(options, field.name) for field in dataclasses.fields(Recipe)}
    usual = (BROAD,) if options.architecture == "general" else Recipe.signals
    values |= {"signals": tuple(options.signals or usual), "recordings": tuple(options.recordings)}
    return Recipe(**values | overrides)


def _output(options: argparse.Namespace) -> Path:
    return Path(options.named_output or options.output or "model.onnx")


def _train(recipe: Recipe, output: Path) -> None:
    from ..training.run import train

    info = train(recipe, output).info
    assert info
    print(
        f"Wrote {output}: {info.parameters:,} parameters, {info.validation_exact:.1%} of "
        "validation frames exact."
    )


def run_train(options: argparse.Namespace) -> None:
    """Train a network and export it to ONNX.

    After an interruption, the same command resumes from the last finished epoch.
    """
    _train(_recipe(options), _output(options))


def run_tune(options: argparse.Namespace) -> None:
    """Search layers, γ, learning rate and the soft quantizer with TPE, then train the best."""
    from ..training import run, tune

    search_quantizer = options.soft_quantizer == "search"
    recipe = _recipe(options, soft_quantizer="on") if search_quantizer else _recipe(options)
    run.check_output(_output(options))
    trials = _checks.whole("--trials", options.trials, 1, 10**6)
    best, _ = tune.search(recipe, trials, search_quantizer, options.storage, options.study)
    print(f"Best: {best.command()}")
    _train(best, _output(options))


def _span(span: Range | None) -> str:
    return "none" if span is None else " to ".join(dict.fromkeys(f"{end:.2g}" for end in span))


def run_models(options: argparse.Namespace) -> None:
    """List the shipped models, or describe one."""
    models = [_model.load(options.model)] if options.model else list(_model.shipped().values())
    line = "{:16} {:21} {:>10}  {:13} {:12} {}".format
    print(line("name", "layer", "parameters", "oversampling", "engine", "trained for"))
    for model in models:
        info = model.info
        noise = f"noise up to {info.noise[1]:.2g} λ" if info.noise else f"{_span(info.bits)} bits"
        layer = info.architecture + " (not paper's)" * (info.architecture in ("wide", "general"))
        engine = "native" if model.weights else "onnxruntime"
        print(
            line(
                model.name,
                layer,
                info.parameters,
                _span(info.oversampling),
                engine,
                noise + ", two bands" * (len(info.bands) > 1),
            )
        )
        if options.model:
            print(
                f"\n{info.validation_exact:.1%} of validation frames exact. Made with seed "
                f"{info.seed} by:\n{info.command}"
            )
