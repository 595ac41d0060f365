"""Runs the long steps of a fit."""

import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from tqdm import tqdm

from ._checkpoint import Checkpoint
from ._threads import single_thread

Result = TypeVar("Result")


class Runner:
    """Spreads tasks over joblib workers, each with one BLAS thread.

    A task is a module-level function whose return annotation is a frozen dataclass of
    arrays, scalars and other such dataclasses, or an ndarray. The ``name`` of a step is
    what the user sees as progress.

    ``n_jobs`` is as in joblib; None follows the caller's ``parallel_config``. Finished
    tasks are kept in ``checkpoint``, and looked up there. ``log`` takes each message
    for the user; None shows neither messages nor progress.
    """

    def __init__(
        self,
        n_jobs: int | None = 1,
        *,
        checkpoint: Checkpoint | None = None,
        log: Callable[[str], None] | None = None,
    ) -> None:
        self.n_jobs = n_jobs
        self.checkpoint = checkpoint
        self.log = log

    def once(self, name: str, function: Callable[..., Result], *args: Any) -> Result:
        """Return ``function(*args)``, computed in this process."""
        saved = self.checkpoint.step(name, function) if self.checkpoint else None
        if saved and (results := saved.load(1)):
            self.report(f"{name}: taken from the checkpoint")
            return results[0]
        self.report(f"{name} ...")
        with single_thread():
            result = function(*args)
        if saved:
            saved.save(0, result)
        return result

    def map(
        self,
        name: str,
        function: Callable[[Any, Any], Result],
        shared: Any,
        items: Sequence[Any],
    ) -> list[Result]:
        """Return ``[function(shared, item) for item in items]``."""
        saved = self.checkpoint.step(name, function) if self.checkpoint else None
        results = saved.load(len(items)) if saved else {}
        if results:
            self.report(f"{name}: {len(results)} of {len(items)} from the checkpoint")
        left = {i: item for i, item in enumerate(items) if i not in results}
        finished = self._run(_Work(function, shared), left)
        with single_thread(), closing(finished):
            for index, result in self._show(name, finished, len(left)):
                results[index] = result
                if saved:
                    saved.save(index, result)
        return [results[index] for index in range(len(items))]

    def report(self, message: str) -> None:
        """Tell the user how a long step is getting on."""
        if self.log:
            self.log(message)

    def _show(self, name: str, finished: Any, total: int) -> Any:
        if not self.log:
            return finished
        return tqdm(finished, desc=name, total=total, delay=2.0, mininterval=1.0)

    def _run(
        self, work: "_Work", items: dict[int, Any]
    ) -> Generator[tuple[int, Any], None, None]:
        """Yield each item's index and result, as they finish."""
        if len(items) < 2 or self.n_jobs == 1 or effective_n_jobs(self.n_jobs) == 1:
            yield from (_perform(work, *pair) for pair in items.items())
            return
        backend, _ = get_active_backend()
        if hasattr(backend, "client"):
            work = _send_once(backend.client, work)
        streams = backend.supports_return_generator
        parallel = Parallel(
            n_jobs=self.n_jobs, return_as="generator_unordered" if streams else "list"
        )
        yield from parallel(delayed(_perform)(work, *pair) for pair in items.items())


def count_local_workers(n_jobs: int | None) -> int:
    """Return how many tasks would share this machine's memory."""
    return 1 if hasattr(get_active_backend()[0], "client") else effective_n_jobs(n_jobs)


class _Work:
    """What all tasks of a step share, in a class that Dask does not look into."""

    def __init__(self, function: Callable[[Any, Any], Any], shared: Any) -> None:
        self.function, self.shared = function, shared


def _perform(work: _Work, index: int, item: Any) -> tuple[int, Any]:
    with single_thread():
        return index, work.function(work.shared, item)


def _send_once(client: Any, work: _Work) -> Any:
    """Return a Dask future that stands for ``work`` in a task's arguments.

    Scattered data are lost with the worker that holds them. The result of a task is
    not, since the scheduler can run it again.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_unchanged, work, pure=False)


def _unchanged(work: _Work) -> _Work:
    return work
