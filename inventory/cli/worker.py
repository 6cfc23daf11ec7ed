import argparse
import socket

from inventory.operations.startup import add_data_argument, add_runs_argument, platform, wait_for_schema
from inventory.processes.supervisor import supervise, until_stopped, worker_programs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_argument(parser)
    add_runs_argument(parser)
    parser.add_argument("--queue", choices=["runs", "chores"], help="take only this kind of work (default: both)")
    parser.add_argument("--ping", action="store_true", help="only ask whether this machine's worker takes runs")


def run(arguments: argparse.Namespace) -> int:
    with until_stopped(), platform(arguments.data, start=False):
        if arguments.ping:
            from inventory.operations.health import check_worker

            print(check_worker(socket.gethostname()))
            return 0
        if not arguments.queue:
            supervise(worker_programs(arguments.runs))
        from inventory.processes.worker import work

        wait_for_schema()
        return work(arguments.queue, arguments.runs)
    return 0
