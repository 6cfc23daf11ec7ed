import argparse

from inventory.operations.startup import add_data_argument, platform


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    failed = False
    with platform(arguments.data):
        from inventory.operations.doctor import CHECKS

        for name, check in CHECKS.items():
            try:
                print(f"ok      {name}: {check()}")
            except Exception as error:  # whatever it is, the other checks still have their say
                print(f"FAILED  {name}: {' '.join(str(error).split())}")
                failed = True
    return int(failed)
