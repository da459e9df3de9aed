"""The errors that bivar raises on purpose."""

import difflib
from collections.abc import Iterable
from typing import Any


class BivarError(Exception):
    """Base of bivar's errors. The message names the cause and what to do next."""


class InputError(BivarError, ValueError):
    """The request is wrong, ambiguous or impossible. The command exits with status 2."""


class CalculationError(BivarError, RuntimeError):
    """A calculation failed. The command exits with status 1.

    `result` holds the samples taken before the failure, if there were any.
    """

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """A signal stopped a run, after its checkpoint was written."""

    def __init__(self, message: str, signal: int = 2) -> None:
        super().__init__(message)
        self.signal = signal


def unknown(what: str, given: object, valid: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest valid spelling."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"unknown {what} '{given}'.{hint} Choose from: {', '.join(names)}.")
