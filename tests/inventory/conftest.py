"""The platform in the test's own process, on a real PostGIS and Redis. No worker runs: tasks stay in their queue."""

import itertools
import os

import django
import pytest

# Django is set up here and not in pyproject.toml, so that the pipeline's tests run without it. The two addresses are
# replaced once the servers have their ports.
os.environ.update(
    DJANGO_SETTINGS_MODULE="inventory.settings",
    DATABASE_URL="postgresql://127.0.0.1:1/not-started",
    REDIS_URL="redis://127.0.0.1:1/0",
    STEMMAP_SECRET_KEY="only for tests",
)
django.setup()

import dj_database_url  # noqa: E402
from django.conf import settings as django_settings  # noqa: E402
from django.core.cache import cache  # noqa: E402
from django.test import override_settings  # noqa: E402
from rest_framework.test import APIClient  # noqa: E402

from inventory.accounts.models import Membership, Organisation, ShareLink, Token, User  # noqa: E402
from inventory.celery import app  # noqa: E402
from inventory.drives.models import Drive, Run  # noqa: E402
from inventory.embedded.postgres import Postgres  # noqa: E402
from inventory.embedded.redis import Redis  # noqa: E402
from inventory.stands.models import Stand  # noqa: E402
from tests.support.forests import Surveyed  # noqa: E402

PASSWORD = "correct horse battery"


@pytest.fixture(scope="session")
def django_db_modify_db_settings(tmp_path_factory):
    """Each test process has servers of its own."""
    data = tmp_path_factory.mktemp("services")
    postgres, redis = Postgres(data, "password"), Redis(data, "password")
    try:
        postgres.start()
        redis.start()
        address = dj_database_url.parse(postgres.url)
        database = django_settings.DATABASES["default"]
        database.update({key: address[key] for key in ("NAME", "USER", "PASSWORD", "HOST", "PORT")})
        database["OPTIONS"]["options"] = "-c synchronous_commit=off"
        os.environ.update(DATABASE_URL=postgres.url, REDIS_URL=redis.url)
        app.conf.broker_url = redis.url
        with override_settings(
            REDIS_URL=redis.url,
            CACHES={"default": django_settings.CACHES["default"] | {"LOCATION": redis.url}},
            PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],  # the real one is slow on purpose
        ):
            yield
    finally:
        redis.stop()
        postgres.stop()


@pytest.fixture
def organisation(db, settings, tmp_path):
    """Also gives the test its own folders and an empty Redis."""
    settings.MEDIA_ROOT = tmp_path / "files"
    settings.SCRATCH_DIR = settings.FILE_UPLOAD_TEMP_DIR = tmp_path / "scratch"
    settings.SCRATCH_DIR.mkdir()
    cache.clear()
    return Organisation.objects.create(name="Example Forestry")


@pytest.fixture
def other_organisation(organisation):
    return Organisation.objects.create(name="Other Forestry")


@pytest.fixture
def make_user(organisation):
    """With `stands`, a forest owner who sees only those."""
    numbers, own = itertools.count(1), organisation

    def make(role="editor", organisation=None, stands=None):
        role = role if stands is None else "viewer"
        user = User(email=f"{role}{next(numbers)}@example.com")
        user.set_password(PASSWORD)
        user.save()
        Membership.objects.create(user=user, organisation=organisation or own, role=role, all_stands=stands is None)
        user.granted_stands.set(stands or [])
        return user

    return make


@pytest.fixture
def admin(make_user):
    return make_user("admin")


@pytest.fixture
def editor(make_user):
    return make_user("editor")


@pytest.fixture
def viewer(make_user):
    return make_user("viewer")


@pytest.fixture
def outsider(make_user, other_organisation):
    return make_user("admin", other_organisation)


@pytest.fixture
def client_for(organisation):
    def make(user, read_only=False):
        token = Token.objects.issue(membership=user.membership, read_only=read_only)
        return APIClient(headers={"Authorization": f"Bearer {token.secret}"})

    return make


@pytest.fixture
def api(client_for, editor):
    return client_for(editor)


@pytest.fixture
def share_client(organisation):
    return lambda stand: APIClient(headers={"X-Share-Token": ShareLink.objects.issue(stand=stand).secret})


@pytest.fixture
def make_stand(organisation):
    numbers = itertools.count(1)
    return lambda **fields: Stand.objects.create(
        **{"organisation": organisation, "name": f"Stand {next(numbers)}"} | fields
    )


@pytest.fixture
def stand(make_stand):
    return make_stand()


@pytest.fixture
def make_run(organisation):
    """A run of a new drive that has no files."""

    def make(stand, rig=None, **fields):
        drive = Drive.objects.create(organisation=stand.organisation, stand=stand, name="Drive", rig=rig)
        return Run.objects.create(drive=drive, **{"state": Run.State.DONE} | fields)

    return make


@pytest.fixture
def surveyed(stand, api, make_run):
    return Surveyed(stand, api, make_run)
