"""A child process for the pages' heavy calls. It ends when idle, and so gives 120 MB back."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

IDLE_S = 60


class Aside:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._timer: threading.Timer | None = None

    def run(self, call: Callable[[], Any]) -> Any:
        request = pickle.dumps(call)
        with self._lock:
            try:
                try:
                    error, result = self._ask(request)
                except (OSError, EOFError, pickle.UnpicklingError):
                    # It was killed, perhaps for its memory. The call is pure, so ask a new one.
                    self._end()
                    error, result = self._ask(request)
            finally:
                self._wait_for_idle()
        if error:
            raise error
        return result

    def close(self) -> None:
        with self._lock:
            self._end()

    def _ask(self, request: bytes) -> Any:
        self._process = process = self._process or subprocess.Popen(
            # -P keeps the working directory off the import path.
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stdin is not None
        assert process.stdout is not None
        process.stdin.write(request)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def _wait_for_idle(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(IDLE_S, self.close)
        self._timer.daemon = True
        self._timer.start()

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def _answer_calls() -> None:
    """Ends when the service does, however it ends, since that closes our input."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            call = pickle.load(sys.stdin.buffer)
            try:
                answer = pickle.dumps((None, call()))
            except Exception as error:
                answer = pickle.dumps((error, None))
            answers.write(answer)
            answers.flush()


if __name__ == "__main__":
    _answer_calls()
