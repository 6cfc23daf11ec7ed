"""The last line of defence against damaged files."""

import errno
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from processing.errors import InputError

DAMAGE = (ValueError, LookupError, OverflowError, EOFError, struct.error, zipfile.BadZipFile, NotImplementedError)
"""What unpacking nonsense raises."""

BRIEF_CHARACTERS = 120  # of such an error, in a message


@contextmanager
def naming_damage(name: str) -> Iterator[None]:
    """Turns the errors of parsing a file into a sentence that names it. A full or failing disk is not its fault."""
    try:
        yield
    except DAMAGE as error:
        raise InputError(f"{name} is damaged and cannot be read ({_brief(error)}).") from error
    except OSError as error:
        if error.errno not in (None, errno.EINVAL, errno.EACCES, errno.ENOENT):
            raise
        raise InputError(f"{name} cannot be read ({error.strerror or _brief(error)}).") from error


def _brief(error: Exception) -> str:
    one_line = " ".join(str(error).split())
    return one_line[:BRIEF_CHARACTERS].rstrip(".") or type(error).__name__
