#!/usr/bin/env python
"""Django's own commands, on the services of the environment or of a data folder (--data DIR)."""

import argparse
import sys

from django.core.management import execute_from_command_line

from inventory.operations.startup import add_data_argument, platform
from processing.errors import StemmapError

if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    add_data_argument(parser)
    arguments, rest = parser.parse_known_args()
    try:
        with platform(arguments.data):
            execute_from_command_line([sys.argv[0], *rest])
    except StemmapError as error:
        sys.exit(str(error))
