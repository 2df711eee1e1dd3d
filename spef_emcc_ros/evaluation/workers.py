"""Runs one function over many sequences: here, on local cores, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from spef_emcc_ros.core.jit.notice import compile_notice

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    """What came of one item: a value, or the reason why there is none."""

    value: Any = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


class Workers(contextlib.AbstractContextManager):
    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        self._jobs, self._client = jobs, None
        self._executor: Executor | None = None
        if scheduler:
            from distributed import Client

            self._client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            self._executor = self._client.get_executor(pure=False)
        elif jobs > 1:
            self._executor = _process_pool(jobs)

    def __exit__(self, error_type: object, *_: object) -> None:
        if self._client is not None:
            self._client.close()
        elif self._executor is not None:
            # After Ctrl-C, the workers end with this process; their sequences may take minutes.
            self._executor.shutdown(wait=error_type is None, cancel_futures=True)

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any], *, quiet: bool = False
    ) -> list[Outcome]:
        """One outcome for each item, in order. An item that fails costs only its own."""
        outcomes: dict[int, Outcome] = {}
        with tqdm(total=len(items), unit="sequence", leave=False, disable=quiet or None) as progress:
            for index, outcome in self._as_they_end(function, items):
                outcomes[index] = outcome
                progress.update()
        return [outcomes[index] for index in range(len(items))]

    def _as_they_end(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Outcome]]:
        if self._executor is None:
            yield from enumerate(_attempt(function, item) for item in items)
            return
        futures = {self._executor.submit(_attempt, function, item): i for i, item in enumerate(items)}
        interrupted = []
        for future in as_completed(futures):
            if isinstance(future.exception(), BrokenProcessPool):
                interrupted.append(futures[future])
            else:
                yield futures[future], _outcome_of(future)
        # A worker that dies takes the whole pool down. Only a second try, alone, tells whose fault it was.
        for index in interrupted:
            with _process_pool(1) as pool:
                yield index, _outcome_of(pool.submit(_attempt, function, items[index]))
        if interrupted:
            self._executor = _process_pool(self._jobs)


def _attempt(function: Callable[[Any], Any], item: Any) -> Outcome:
    value = error = None
    is_worker = multiprocessing.parent_process() is not None
    with (
        warnings.catch_warnings(record=True) as caught,
        compile_notice() if is_worker else contextlib.nullcontext(),
    ):
        warnings.simplefilter("always", UserWarning)
        try:
            value = function(item)
        except (ValueError, OSError) as problem:
            error = str(problem)
        except Exception as problem:  # a library may raise anything at a damaged file
            error = f"{type(problem).__name__}: {problem}"
    return Outcome(value, error, tuple(dict.fromkeys(str(warning.message) for warning in caught)))


def _outcome_of(future: Future[Outcome]) -> Outcome:
    error = future.exception()
    return Outcome(error=f"its worker failed: {error}") if error else future.result()


def _process_pool(jobs: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _prepare_worker)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """The workers of a killed run would otherwise wait for ever."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
