"""Jobs that can run anywhere and in any order: here, in worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import ParamSpec, TypeVar

from analytic.errors import SolveError

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Pool:
    """Where jobs run, and how many to keep waiting there. With no executor, they run here."""

    executor: Executor | None = None
    at_once: int = 1

    def run(
        self, jobs: Iterable[tuple[int, Callable[[], Outcome]]]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield the number and the outcome of each job as it finishes."""
        if self.executor is None:
            yield from ((number, job()) for number, job in jobs)
            return
        waiting, any_finished = iter(jobs), False
        running: dict[Future[Outcome], int] = {}
        try:
            while True:
                for number, job in islice(waiting, self.at_once - len(running)):
                    running[self.executor.submit(job)] = number
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
                    any_finished = True
        except BrokenExecutor:
            raise SolveError(_why_workers_died(any_finished)) from None
        except Exception as error:
            if not _is_from_dask(error):
                raise
            raise SolveError(
                f"The Dask cluster could not finish a job ({type(error).__name__}). Its workers "
                "may lack memory or this version of photosym, or the scheduler is gone: see their "
                "logs."
            ) from None
        finally:
            # Local workers are killed instead, and Python 3.11 then trips over a cancelled job.
            if not isinstance(self.executor, LocalWorkers):
                for future in running:
                    future.cancel()


class LocalWorkers(ProcessPoolExecutor):
    """Processes that are killed at once if their ``with`` block ends in Ctrl-C or an error."""

    def __init__(self, count: int) -> None:
        super().__init__(count, initializer=_follow_parent)

    def submit(
        self,
        job: Callable[Arguments, Outcome],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Future[Outcome]:
        """Hand over a job, which may start a process."""
        with _ctrl_c_put_off():
            return super().submit(job, *args, **kwargs)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with _ctrl_c_put_off():
            if kind is not None:
                # Python has no public way to do this before 3.14.
                for process in list(self._processes.values()):
                    process.kill()
                # Else a result that was half sent would be awaited for ever.
                self._result_queue._writer.close()  # type: ignore[attr-defined]
            self.shutdown()


@contextmanager
def _ctrl_c_put_off() -> Iterator[None]:
    """Keep Ctrl-C until the block ends, and from any process that is started in it."""
    is_ours = threading.current_thread() is threading.main_thread()
    if sys.platform == "win32" or not is_ours or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed = []
    handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # which processes inherit
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)


def _follow_parent() -> None:
    """In a worker process: leave Ctrl-C to the parent, and exit if the parent is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _why_workers_died(any_finished: bool) -> str:
    """A worker that does not fork runs the user's script again as it starts."""
    if any_finished or multiprocessing.get_start_method() == "fork":
        return "A worker process died, perhaps for want of memory. Use fewer workers."
    return (
        "The worker processes could not start. Each imports your script, so put the lines that "
        'start work under `if __name__ == "__main__":`, or use one worker.'
    )


def _is_from_dask(error: Exception) -> bool:
    lost = isinstance(error, CancelledError | ImportError)
    return lost or type(error).__module__.startswith("distributed")
