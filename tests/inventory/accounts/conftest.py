import pytest
from rest_framework.test import APIClient

from inventory.celery import app


class Browser(APIClient):
    """Has opened a page, and sends the CSRF token back as the pages do."""

    def __init__(self):
        super().__init__(enforce_csrf_checks=True)
        self.get("/api/v1/session/")

    def request(self, **request):
        token = self.cookies.get("csrftoken")
        return super().request(**request, **({"HTTP_X_CSRFTOKEN": token.value} if token else {}))

    def log_in(self, email, password="correct horse battery"):
        return self.post("/api/v1/session/", {"email": email, "password": password})

    @property
    def session_state(self):
        return self.get("/api/v1/session/").json()


@pytest.fixture
def browser(organisation):
    return Browser


@pytest.fixture
def letters(settings, mailoutbox, monkeypatch):
    """What a worker would mail."""
    settings.CAN_SEND_MAIL = True
    monkeypatch.setitem(app.conf, "task_always_eager", True)
    return mailoutbox
