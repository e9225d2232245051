"""Hold linear algebra to one thread, since the number of threads changes the last bits of a result."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()
_limited: set[ThreadpoolController] = set()
_users = 0


@cache
def _controller(with_scipy: bool) -> ThreadpoolController:
    """Search for the loaded libraries, which takes longer than a fit. SciPy brings its own, so it counts anew."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. The limit is the whole process's, so the last user to leave lifts it."""
    global _users
    with _lock:
        controller = _controller("scipy.linalg._flapack" in sys.modules)
        if controller not in _limited:
            _limits.enter_context(controller.limit(limits=1))
            _limited.add(controller)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
                _limited.clear()
