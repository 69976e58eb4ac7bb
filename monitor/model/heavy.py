"""Pure functions that need pvlib or SciPy, which a process can never unload again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

Runner = Callable[[Callable[[], Any]], Any]
_runners: list[Runner] = []


def heavy(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """It may run in another process, so what it takes and gives must pickle."""

    @wraps(function)
    def call(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        if not _runners:
            return function(*arguments, **named)
        result: _Result = _runners[-1](partial(call, *arguments, **named))
        return result

    return call


@contextmanager
def heavy_calls_by(runner: Runner) -> Iterator[None]:
    """For all threads."""
    _runners.append(runner)
    try:
        yield
    finally:
        _runners.remove(runner)
