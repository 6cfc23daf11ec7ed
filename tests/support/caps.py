"""A cap on memory and CPU time, under which input past a limit must be refused."""

import resource
import signal
import time
from contextlib import contextmanager

import psutil
import pytest

ROOM_BYTES, CPU_S = 500 * 2**20, 20
ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(12))
LAUGHS = f'<!DOCTYPE a [<!ENTITY e0 "ha">{ENTITIES}]>'  # &e12; would be two terabytes


@contextmanager
def capped():
    def out_of_time(*_):
        pytest.fail("The refusal took too long.")

    caps = {
        resource.RLIMIT_AS: psutil.Process().memory_info().vms + ROOM_BYTES,
        resource.RLIMIT_CPU: int(time.process_time()) + CPU_S,
    }
    before = {kind: resource.getrlimit(kind) for kind in caps}
    handler = signal.signal(signal.SIGXCPU, out_of_time)
    try:
        for kind, cap in caps.items():
            resource.setrlimit(kind, (cap, before[kind][1]))
        yield
    finally:
        for kind, limits in before.items():
            resource.setrlimit(kind, limits)
        signal.signal(signal.SIGXCPU, handler)
