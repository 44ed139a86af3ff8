"""The paper's hyperparameter search: TPE over depth, γ, learning rate and the soft quantizer."""

from __future__ import annotations

import dataclasses
import math

import optuna
from optuna.trial import TrialState

from .loop import DivergedError, Trainer
from .recipe import Recipe
from .run import data_sets, one_fast_thread


def _open_study(
    recipe: Recipe, search_quantizer: bool, storage: str | None, name: str
) -> optuna.Study:
    try:
        study = optuna.create_study(
            storage=storage,
            study_name=name,
            load_if_exists=True,
            # Machines that share a study must not all draw the same trials.
            sampler=optuna.samplers.TPESampler(
                seed=None if storage else recipe.seed, n_startup_trials=5
            ),
            pruner=optuna.pruners.MedianPruner(
                n_startup_trials=3, n_warmup_steps=recipe.epochs // 4
            ),
        )
    except Exception as error:  # Each database driver has errors of its own.
        raise ValueError(
            f"cannot open the study's storage ({error}); try sqlite:///study.db"
        ) from error
    problem = f"{recipe.command()}{' --soft-quantizer search' * search_quantizer}"
    if study.user_attrs.get("problem", problem) != problem:
        raise ValueError(
            f"the study {name!r} belongs to `{study.user_attrs['problem']}`; choose another --study"
        )
    study.set_user_attr("problem", problem)
    return study


def search(
    recipe: Recipe,
    trials: int = 20,
    search_quantizer: bool = True,
    storage: str | None = None,
    name: str = "msquid",
) -> tuple[Recipe, float]:
    """Run the paper's TPE search up to `trials`; return the best recipe and its validation NMSE.

    It varies the layers, γ, the learning rate and, unless told not to, the soft quantizer.
    The first trial has the recipe's own.
    Machines that give the same Optuna `storage` and `name` share the work.
    """
    if recipe.initial:
        raise ValueError("the search varies the layers, so it cannot start from --initial")
    if recipe.architecture == "general":
        raise ValueError("the search is over the paper's settings, which the general model lacks")
    training, validation = data_sets(recipe)
    study = _open_study(recipe, search_quantizer, storage, name)

    def objective(trial: optuna.Trial) -> float:
        trial.suggest_int("layers", 4, 12)
        trial.suggest_float("gamma", 1e-5, 1e-1, log=True)
        trial.suggest_float("learning_rate", 1e-5, 1e-2, log=True)
        if search_quantizer:
            trial.suggest_categorical("soft_quantizer", ("on", "off"))
        trainer = Trainer(dataclasses.replace(recipe, **trial.params), training, validation)
        nmse = math.inf
        try:
            for score in trainer.epochs():
                trial.report(nmse := score.nmse, trainer.epoch)
                if trial.should_prune():
                    raise optuna.TrialPruned
        except DivergedError as error:
            raise optuna.TrialPruned(str(error)) from error
        return nmse

    if not study.trials and recipe.layers in range(4, 13):
        # A short search should not do worse than no search.
        start = {
            "layers": recipe.layers,
            "gamma": recipe.gamma,
            "learning_rate": recipe.learning_rate,
        }
        study.enqueue_trial(start)
    with one_fast_thread():
        while len(study.get_trials(False, (TrialState.COMPLETE, TrialState.PRUNED))) < trials:
            study.optimize(objective, n_trials=1)
    if not study.get_trials(False, (TrialState.COMPLETE,)):
        raise DivergedError("every trial diverged; check the data settings")
    return dataclasses.replace(recipe, **study.best_params), study.best_value
