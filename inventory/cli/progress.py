"""Shows a pipeline's progress: as a bar for a person, or as lines of JSON for a program."""

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

from tqdm import tqdm

from processing.progress import Progress

STEP = 0.002  # smaller advances are not shown


def add_progress_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress", choices=("bar", "json"), default="bar", help="a bar on a terminal, or JSON lines on stdout"
    )


@contextmanager
def shown_progress(style: str) -> Iterator[Progress]:
    """Stages overlap and report from several threads. What is shown never goes back."""
    lock = Lock()
    shown_stage = ""
    shown = 0.0
    layout = "{desc:<10} {percentage:3.0f}% {bar} {elapsed}, {remaining} left"
    with tqdm(total=1, bar_format=layout, leave=False, smoothing=0.05, disable=style == "json" or None) as bar:

        def report(stage: str, done: float) -> None:
            nonlocal shown_stage, shown
            with lock:
                if done < shown + (STEP if stage == shown_stage else 0):
                    return
                shown_stage = stage
                shown = done
                bar.set_description_str(stage, refresh=False)
                bar.update(done - bar.n)
                if style == "json":
                    print(json.dumps({"stage": stage, "progress": round(done, 4)}), flush=True)

        yield report
