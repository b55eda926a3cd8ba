"""The two ways a call can fail, and the warning that stands in for the second."""

import os
import pickle
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """The input is wrong or unsupported. The message names the cause and the remedy."""


class UnstableModelError(InputError):
    """The full model has `pole` on or beyond the imaginary axis; `offset` would move it inside.

    Its message is the `finding`, and then the advice. `can_be_kept` tells whether
    `unstable: keep` would take the pole.
    """

    def __init__(
        self,
        finding: str,
        pole: complex = 0j,
        offset: float = 0.0,
        advice: str = "",
        can_be_kept: bool = False,
    ) -> None:
        super().__init__(f"{finding} {advice}".rstrip())
        self.finding, self.pole, self.offset, self.can_be_kept = finding, pole, offset, can_be_kept

    def restated(self, finding: str, advice: str = "") -> "UnstableModelError":
        """For a job that the first advice does not suit."""
        return UnstableModelError(finding, self.pole, self.offset, advice)


class SingularMass(InputError):
    """E or M is singular in a way that the iteration cannot take."""


class NeedsABand(InputError):
    """The model has no response that could be followed at all frequencies."""


class ShortOfMemory(InputError):
    """A guard has refused work that would not fit."""


class RequirementNotMet(RuntimeError):
    """The work ended but a requirement does not hold. `result` holds what was reached."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        """The failure must reach a worker's parent even if the result, on the user's own
        operators, cannot."""
        state = dict(vars(self))
        try:
            with open(os.devnull, "wb") as nowhere:
                pickle.dump(self.result, nowhere, pickle.HIGHEST_PROTOCOL)
        except Exception as error:  # each class refuses in its own way
            note = f"Its result is None, since it cannot be pickled: {error}"
            state |= {"result": None, "__notes__": [*state.get("__notes__", ()), note]}
        return type(self), self.args, state


class RequirementWarning(UserWarning):
    """What `strict=False` gives in place of `RequirementNotMet`."""


def enforce(failures: Sequence[str], result: Any, strict: bool, stacklevel: int = 3) -> None:
    """Raise, or warn, if there are failures."""
    if not failures:
        return
    message = " ".join(failures)
    if strict:
        raise RequirementNotMet(message, result)
    warnings.warn(message, RequirementWarning, stacklevel=stacklevel)


@contextmanager
def gathered_warnings() -> Iterator[list[str]]:
    """Our own warnings belong in the report; failures reach it another way."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield texts
    texts += [str(warning.message) for warning in caught if warning.category is UserWarning]
