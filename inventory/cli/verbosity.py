"""`--verbose`: shows what the library logs, on standard error."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm


def add_verbose_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="tell what is read and done, and where tracking was lost; twice for every step",
    )


@contextmanager
def shown_log(verbosity: int) -> Iterator[None]:
    if not verbosity:
        yield
        return
    library = logging.getLogger("processing")
    earlier_level = library.level
    handler = _AboveTheBar()
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s", "%H:%M:%S"))
    library.addHandler(handler)
    library.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)
    try:
        yield
    finally:
        library.removeHandler(handler)
        library.setLevel(earlier_level)


class _AboveTheBar(logging.Handler):
    """Writes a line without tearing the progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(self.format(record), file=sys.stderr)
