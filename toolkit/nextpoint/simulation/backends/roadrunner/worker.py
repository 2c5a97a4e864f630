"""A worker process: jobs in on standard input, outcomes out on standard output, until its parent goes."""

import faulthandler
import os
import pickle
import signal
import sys
import time

from nextpoint.simulation.backend import Outcome
from nextpoint.simulation.backends.roadrunner.process import KEPT_MODELS
from nextpoint.simulation.backends.roadrunner.runner import Runner


class _Watchdog:
    """Ends this process if one member takes too long, even while the solver holds the interpreter's lock."""

    def __init__(self) -> None:
        self._parent = os.getppid()
        self._last = self._patience = 0.0

    def start(self, patience: float) -> None:
        self._last, self._patience = 0.0, patience

    def beat(self) -> None:
        if (now := time.monotonic()) - self._last > 0.25:
            if os.getppid() != self._parent:
                os._exit(1)
            self._last = now
            faulthandler.dump_traceback_later(self._patience, exit=True)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    # The solver prints its complaints, which must not land in the replies.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    runners: dict[str, Runner] = {}
    watchdog = _Watchdog()
    while True:
        try:
            job, values, patience = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            return
        reply: Outcome | str
        try:
            runners[job.key] = runners.pop(job.key) if job.key in runners else Runner(job.program)
            if len(runners) > KEPT_MODELS:
                del runners[next(iter(runners))]
            watchdog.start(patience)
            reply = runners[job.key].run(job.request, job.tolerance, values, watchdog.beat)
        except Exception as failure:
            reply = f"{type(failure).__name__}: {failure}"
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()
