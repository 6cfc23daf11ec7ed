import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.thinned_stands import surveyed_stand, thinned_forest

SURVEYED_ON_STACK = """
from inventory.accounts.models import Organisation
from tests.support.thinned_stands import FINNISH_SITE, surveyed_stand, thinned_forest
print(surveyed_stand(Organisation.objects.get(name={!r}), thinned_forest(), **FINNISH_SITE).pk)
"""


@pytest.fixture(scope="session")
def forest():
    return thinned_forest()


@pytest.fixture
def surveyed(organisation, forest):
    return surveyed_stand(organisation, forest)


@pytest.fixture(scope="session")
def served(stack):
    """An admin on the real server, and the id of their stand, which holds `forest`."""
    account = stack.add_user()
    return account, int(stack.python(SURVEYED_ON_STACK.format(account.organisation)))


class Receiver(HTTPServer):
    """A webhook's other end, on loopback. It answers with the next of `answers`, and after those with 204."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.calls, self.answers = [], []
        self.url = f"http://127.0.0.1:{self.server_port}/hook"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.calls.append((self.path, dict(self.headers), body))
        answer = self.server.answers.pop(0) if self.server.answers else 204
        if callable(answer):
            answer(self)
        else:
            self.send_response(answer)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    def do_GET(self):
        self.server.calls.append((self.path, dict(self.headers), b""))

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()
