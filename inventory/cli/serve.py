import argparse
import os
import socket
import threading
import time
from collections.abc import Sequence

import httpx

from inventory.environment import number
from inventory.operations.startup import add_data_argument, add_runs_argument, migrate, platform
from inventory.processes.supervisor import Program, supervise, until_stopped, worker_programs
from processing.errors import StemmapError

PORT = 8000
DEMO_PORTS = 20  # tried in turn
ASK_EVERY_S = 0.2  # whether the web server is up
THREADS = 8  # for each web process; an upload holds one for as long as its request lasts
MAX_WEB_PROCESSES = 4  # each thread has a database connection, of which PostgreSQL allows 100 by default


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_argument(parser)
    parser.add_argument("--port", type=int, metavar="N", help=f"default: {PORT}, or with --demo the next free one")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--demo", action="store_true", help="make a login and upload a simulated drive, the first time")
    parser.add_argument("--no-worker", action="store_true", help="leave the runs to `stemmap worker`")
    add_runs_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    ports = _ports(arguments)
    with until_stopped(), _bind(arguments.host, ports) as listener, platform(arguments.data, join=False) as own:
        migrate()
        programs = [_web_server(listener)]
        if not arguments.no_worker:
            programs += worker_programs(arguments.runs)
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "[::1]", "::1": "[::1]"}.get(host, host)
        threading.Thread(target=_greet, args=(f"http://{host}:{port}", arguments.demo), daemon=True).start()
        supervise(programs, own.servers)


def _ports(arguments: argparse.Namespace) -> Sequence[int]:
    if arguments.port is not None:
        return [arguments.port]
    return range(PORT, PORT + DEMO_PORTS) if arguments.demo else [PORT]


def _bind(host: str, ports: Sequence[int]) -> socket.socket:
    """Bound here, so that a port in use is told at once and the port outlives a restart of the web server."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in ports:
        try:
            return socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
        except (OSError, OverflowError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (")[0]
    raise StemmapError(f"Cannot listen on {host}:{port} ({cause}). Choose another --port.")


def _web_server(listener: socket.socket) -> Program:
    processes = int(number("STEMMAP_WEB_PROCESSES", min(os.cpu_count() or 1, MAX_WEB_PROCESSES)))
    options = [f"--bind=fd://{listener.fileno()}", f"--workers={max(processes, 1)}", f"--threads={THREADS}"]
    options += ["--preload", "--graceful-timeout=3", "--timeout=120", "--log-level=warning", "--no-control-socket"]
    options += ["--keep-alive=75"]  # longer than clients and proxies idle, or a request could meet a closing connection
    options += ["--limit-request-line=8190"]  # a drawn polygon travels in the address
    return Program("web server", ["gunicorn", *options, "inventory.wsgi"], [listener.fileno()])


def _greet(address: str, with_demo: bool) -> None:
    from django.conf import settings

    from inventory.operations import demo

    while not _answers(f"{address}/api/v1/session/"):
        time.sleep(ASK_EVERY_S)
    print(f"Stemmap is at {settings.PUBLIC_URL or address} and stops with Ctrl-C.", flush=True)
    if with_demo:
        demo.show(address)


def _answers(url: str) -> bool:
    try:
        httpx.get(url, trust_env=False, verify=False)  # plain HTTP to ourselves: no certificates need loading
    except httpx.TransportError:
        return False
    return True
