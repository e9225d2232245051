"""Errors and warnings that are meant for users. A message says where, what, and what to do next."""

import difflib
from collections.abc import Iterable


class ApciError(Exception):
    """A problem that the user can act on. The command line prints the message and exits with 1."""


class InputError(ApciError, ValueError):
    """A file, name, date or setting that cannot be used."""


class ConvergenceError(ApciError):
    """An iterative fit did not settle, so there is no answer to give."""


class ApciWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def suggestion(given: str, known: Iterable[str]) -> str:
    """Return " Did you mean …?" with the nearest of `known`, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(given.casefold(), by_folded, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(by_folded[name] for name in nearest)}?" if nearest else ""


def first_few(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items, and count the rest."""
    listed = [str(item) for item in items]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
