"""`--jobs`: cases on local processes.

Workers are fresh interpreters that are sent pickles through a pipe. Unlike those of `multiprocessing`, they do not
import the caller's script, and the death of one costs only the case that it had.
"""

from __future__ import annotations

import concurrent.futures
import contextlib
import itertools
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any

from odspec.study.case_work import Done, Task, compute, lost
from odspec.study.context import Remembered
from odspec.study.streams import forgiving_streams

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_START = "import sys; sys.path[:] = sys.argv[3:]; from odspec.study.processes import serve; serve(*sys.argv[1:3])"
_ATTEMPTS = 2


def in_this_process(tasks: Iterator[Task], compiling: Callable[[], object]) -> Generator[Done]:
    remembered = Remembered()
    for task in tasks:
        yield compute(task, remembered, compiling, sent=False)


def on_processes(tasks: Iterator[Task], jobs: int, compiling: Callable[[], object]) -> Generator[Done]:
    """In the order in which they end. Only a few tasks are taken ahead."""
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()

    def work(task: Task) -> Done:
        worker = idle.get()
        try:
            return worker.run(task)
        finally:
            idle.put(worker)

    with tempfile.TemporaryDirectory(prefix="odspec-") as folder:
        workers = [_Worker(Path(folder, "compiler.lock"), compiling) for _ in range(jobs)]
        for worker in workers:
            idle.put(worker)
        threads = concurrent.futures.ThreadPoolExecutor(jobs)
        running: set[concurrent.futures.Future[Done]] = set()
        try:
            while True:
                running |= {threads.submit(work, task) for task in itertools.islice(tasks, 2 * jobs - len(running))}
                if not running:
                    return
                ended, running = concurrent.futures.wait(running, return_when=concurrent.futures.FIRST_COMPLETED)
                yield from (future.result() for future in ended)
        finally:
            for worker in workers:
                worker.stop()
            threads.shutdown(cancel_futures=True)
            for worker in workers:
                worker.reap()


class _Worker:
    def __init__(self, lock: Path, compiling: Callable[[], object]) -> None:
        self._command = [sys.executable, "-c", _START, str(lock), str(os.getpid()), *filter(None, sys.path)]
        self._compiling = compiling
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._guard = threading.Lock()

    def run(self, task: Task) -> Done:
        status = None
        for _ in range(_ATTEMPTS):
            with self._guard:
                if self._stopped:
                    break
                # In a session of its own, a worker is spared the terminal's Ctrl-C, which the parent handles.
                process = self._process = self._process or subprocess.Popen(
                    self._command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
                    start_new_session=True,
                )
            assert process.stdin and process.stdout
            try:
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                while not isinstance(answer := pickle.load(process.stdout), Done):
                    self._compiling()
                return answer
            except (OSError, EOFError, pickle.UnpicklingError):
                status = self.reap()
        return lost(task, f"the last one ended with status {status}")

    def stop(self) -> None:
        with self._guard:
            self._stopped = True
            if self._process:
                self._process.kill()

    def reap(self) -> int | None:
        with self._guard:
            process, self._process = self._process, None
        if process is None:
            return None
        with contextlib.suppress(OSError), process:
            pass
        return process.wait()


def serve(lock: str, parent: str) -> None:
    """The life of a worker. What a plugin prints goes to standard error, since standard output is the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    threading.Thread(target=_die_with, args=(int(parent),), daemon=True).start()
    _compile_in_turn(Path(lock))

    def send(answer: Done | None = None) -> None:
        pickle.dump(answer, answers)
        answers.flush()

    remembered = Remembered()
    with forgiving_streams(), contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            done = compute(pickle.load(sys.stdin.buffer), remembered, send)
            sys.stdout.flush()
            send(done)
    os._exit(0)


def _die_with(parent: int) -> None:
    while sys.platform == "win32" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _compile_in_turn(path: Path) -> None:
    """Extend numba's compiler lock over all workers: the one that waits then finds the kernel in the cache."""
    if sys.platform == "win32":
        return
    import fcntl

    from numba.core import event

    file = path.open("w")

    class Turn(event.Listener):  # type: ignore[misc]
        depth = 0

        def on_start(self, happening: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                fcntl.flock(file, fcntl.LOCK_EX)

        def on_end(self, happening: Any) -> None:
            self.depth -= 1
            if not self.depth:
                fcntl.flock(file, fcntl.LOCK_UN)

    event.register("numba:compiler_lock", Turn())
