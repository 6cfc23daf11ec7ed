"""What a drive asks of the apps that build on it, and which it therefore cannot import.

Each of those apps provides its function when Django starts. Unlike a signal's receivers, it is typed, there is exactly
one, and it cannot be missing unnoticed. It runs inside the caller's transaction, and its errors are the caller's.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Generic, ParamSpec, TypeVar

from django.core.exceptions import ImproperlyConfigured

from inventory.drives.models import Drive, Run

if TYPE_CHECKING:  # it loads SciPy, which start-up does without
    from processing.survey.model import Survey

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Hook(Generic[Arguments, Result]):
    def __init__(self, name: str) -> None:
        self._name = name
        self._function: Callable[Arguments, Result] | None = None

    def provide(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """A decorator."""
        if self._function is not None:
            raise ImproperlyConfigured(f"{self._name} is provided twice.")
        self._function = function
        return function

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if self._function is None:
            raise ImproperlyConfigured(f"No installed app provides {self._name}.")
        return self._function(*args, **kwargs)


# These two replace the drive's earlier result, and give warnings for the user.
store_survey: Hook[[Run, "Survey"], list[str]] = Hook("store_survey")
store_harvest: Hook[[Run, Sequence[Path]], list[str]] = Hook("store_harvest")

remove_survey: Hook[[Drive], None] = Hook("remove_survey")  # just before the drive is deleted
