"""A seeded TPE search in an Optuna storage, which survives a kill and which several workers may share."""

from __future__ import annotations

import json
import os
import socket
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import psutil
from optuna.distributions import distribution_to_json, json_to_distribution
from optuna.trial import FrozenTrial, TrialState
from sqlalchemy.engine import URL, make_url
from sqlalchemy.exc import SQLAlchemyError

from spef_emcc_ros.core.params import Params
from spef_emcc_ros.evaluation.results import FORMAT_VERSION
from spef_emcc_ros.evaluation.search_space import Space, nearest_in

_TIME_TO_CLAIM_S = 3.0  # a live worker puts its name on a trial well within this


class Study:
    """`setup` is whatever else gives a score its meaning. A stored study goes on only with the same."""

    def __init__(
        self, storage: str, name: str, start: Params, space: Space, setup: Mapping[str, Any], seed: int
    ) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            self._study = optuna.create_study(
                storage=storage, study_name=name, direction="maximize", load_if_exists=True
            )
        except (SQLAlchemyError, RuntimeError, ImportError) as error:
            reason = str(error.__cause__ or error).splitlines()[0]
            raise ValueError(f"cannot open the study's storage: {reason}") from None
        self._start, self._seed = start, seed
        if not self._study.user_attrs and not self._study.trials:
            ranges = {key: distribution_to_json(distribution) for key, distribution in space.items()}
            record = {
                "format_version": FORMAT_VERSION,
                "start": start.as_dict(),
                "space": ranges,
                "setup": setup,
            }
            self._study.set_user_attr("spef_emcc", record)
        stored: Any = self._study.user_attrs.get("spef_emcc")
        _check_same_search(name, stored, start, setup)
        # The stored ranges hold, whatever a later release would choose.
        self._space = {key: json_to_distribution(text) for key, text in stored["space"].items()}
        self._fail_trials_of_dead_workers()

    @property
    def finished(self) -> list[FrozenTrial]:
        return self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])

    @property
    def start_value(self) -> float | None:
        return next((trial.value for trial in self.finished if trial.user_attrs.get("is_start")), None)

    def best(self) -> tuple[float, Params]:
        """Among equals, the earliest: the start stays unless something beats it."""
        trial = max(self.finished, key=lambda trial: trial.values[0])
        return trial.values[0], self._params_of(trial)

    def run_trial(self, objective: Callable[[Params], float]) -> None:
        if not any(trial.user_attrs.get("is_start") for trial in self._unfailed()):
            values = self._start.as_dict()
            nearest = {
                name: nearest_in(distribution, values[name]) for name, distribution in self._space.items()
            }
            self._study.enqueue_trial(nearest, user_attrs={"is_start": True})
        trial = self._study.ask()
        try:
            trial.set_user_attr("worker", [socket.gethostname(), os.getpid()])
            # A seed for each place in the search: a resumed study draws what an unbroken one would,
            # and workers that share a study draw differently.
            place = sum(other.number < trial.number for other in self._unfailed())
            seed = int(np.random.SeedSequence([self._seed, place]).generate_state(1)[0])
            self._study.sampler = optuna.samplers.TPESampler(seed=seed)
            for name, distribution in self._space.items():
                _suggest(trial, name, distribution)
            value = self._value_of(trial, objective)
        except BaseException:
            self._study.tell(trial, state=TrialState.FAIL, skip_if_finished=True)
            raise
        self._study.tell(trial, value, skip_if_finished=True)

    def _value_of(self, trial: optuna.Trial, objective: Callable[[Params], float]) -> float:
        try:
            params = self._params_of(trial)
        except ValueError:  # values that are each in range, but do not go together
            return -1.0
        return objective(params)

    def _params_of(self, trial: optuna.Trial | FrozenTrial) -> Params:
        # The start is tried as it is, also where it lies outside the ranges.
        return self._start if trial.user_attrs.get("is_start") else self._start.updated(trial.params)

    def _unfailed(self) -> list[FrozenTrial]:
        return [trial for trial in self._study.get_trials(deepcopy=False) if trial.state != TrialState.FAIL]

    def _running(self) -> list[FrozenTrial]:
        return self._study.get_trials(deepcopy=False, states=[TrialState.RUNNING])

    def _fail_trials_of_dead_workers(self) -> None:
        unclaimed = {trial.number for trial in self._running() if "worker" not in trial.user_attrs}
        if unclaimed:
            time.sleep(_TIME_TO_CLAIM_S)
        for trial in self._running():
            worker = trial.user_attrs.get("worker")
            if _has_ended(*worker) if worker else trial.number in unclaimed:
                self._study.tell(trial.number, state=TrialState.FAIL, skip_if_finished=True)


def _has_ended(host: str, pid: int) -> bool:
    return host == socket.gethostname() and (pid == os.getpid() or not psutil.pid_exists(pid))


def sqlite_url(path: Path) -> str:
    url = URL.create("sqlite", database=str(path)).render_as_string()
    if make_url(url).database != str(path):  # SQLAlchemy before 2.1 cannot escape a question mark
        raise ValueError(f"{path} cannot be named in a database URL: choose another --out, or give --storage")
    return url


def _suggest(trial: optuna.Trial, name: str, distribution: Any) -> None:
    if isinstance(distribution, optuna.distributions.CategoricalDistribution):
        trial.suggest_categorical(name, distribution.choices)
    elif isinstance(distribution, optuna.distributions.IntDistribution):
        trial.suggest_int(name, distribution.low, distribution.high, log=distribution.log)
    else:
        trial.suggest_float(name, distribution.low, distribution.high, log=distribution.log)


def _check_same_search(name: str, stored: Any, start: Params, setup: Mapping[str, Any]) -> None:
    if stored is None:
        raise ValueError(f"the study '{name}' was not made by spef-emcc tune: name another with --study")
    if stored["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"the study '{name}' has format {stored['format_version']}, which needs a newer release"
        )
    # A parameter that is younger than the study counts as having been at its declared default.
    before = Params().updated(stored["start"]).as_dict() | stored["setup"]
    now = start.as_dict() | json.loads(json.dumps(setup))
    changed = [key for key in before if before[key] != now.get(key)]
    if changed:
        raise ValueError(
            f"the study '{name}' was started with other settings ({', '.join(changed)}): "
            "repeat its command to resume it, or begin anew with another --out or --study"
        )
