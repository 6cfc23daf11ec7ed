"""The built pages in the system's Chromium, against a real `stemmap serve`."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from harness.stack import PATIENCE_S
from tests.support.visitor import SCREENS, Visitor

ROOT = Path(__file__).parents[2]
CHROMIUMS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
# The address bar's own pages cost a second of CPU for each visitor. The list replaces Playwright's, so the rest is
# repeated from there: what would call out to the network or hold back input.
UNWANTED = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess,AimEnabled,HttpsUpgrades,LensOverlay,"
    "MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,PreconnectToSearch"
)
FLAGS = ["--enable-unsafe-swiftshader", f"--disable-features={UNWANTED}"]  # the first is WebGL with no graphics card
STORE = """
import sys
sys.path.append({root!r})
from inventory.drives.models import Drive, Run
from inventory.stands.models import Stand
from inventory.trees.services import store_survey
from tests.support.forests import Forest
stand = Stand.objects.get(pk={stand})
drive = Drive.objects.create(organisation=stand.organisation, stand=stand, name={name!r})
store_survey(Run.objects.create(drive=drive, state="done"), Forest.grown().surveyed(**{options!r}))
"""


@pytest.fixture(scope="module")
def browser():
    """One for each module, since Django refuses queries in a thread where Playwright's event loop is running."""
    assert (ROOT / "inventory/static/app/index.html").is_file(), "The pages are not built; ./run test builds them."
    assert (chromium := next(filter(None, map(shutil.which, CHROMIUMS)), None)), "Chromium is not installed."
    expect.set_options(timeout=PATIENCE_S * 1000 / 4)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def visit(browser, stack):
    """Gives a new visitor with no cookies. An error in any visitor's console fails the test."""
    visitors = []

    def arrive(screen="desktop", locale="en-GB"):
        context = browser.new_context(
            base_url=stack.url, locale=locale, timezone_id="UTC", reduced_motion="reduce", **SCREENS[screen]
        )
        context.set_default_timeout(PATIENCE_S * 1000 / 4)
        visitors.append(Visitor(context))
        return visitors[-1]

    yield arrive
    errors = [error for visitor in visitors for error in visitor.unexcused_errors()]
    for visitor in visitors:
        visitor.page.context.close()
    assert errors == []


@pytest.fixture
def admin(stack):
    return stack.add_user()


class Stand:
    """A pine stand, with made-up surveys that are stored as a worker stores them."""

    def __init__(self, stack, account):
        self._stack, self._http = stack, account.http
        fields = {"name": "North ridge", "species": "Pinus sylvestris", "fertility_class": 4}
        self.id = self._http.post("/api/v1/stands/", json=fields).raise_for_status().json()["id"]
        self.page = f"/stands/{self.id}"

    def survey(self, name="Drive", **options):
        """The options are those of `Forest.surveyed`."""
        self._stack.python(STORE.format(root=str(ROOT), stand=self.id, name=name, options=options))

    def get(self, route="", **query):
        return self._http.get(f"/api/v1{self.page}/{route}", params=query).raise_for_status().json()

    def trees(self, **query):
        return [tree["properties"] | {"id": tree["id"]} for tree in self.get("trees/", **query)["features"]]


@pytest.fixture
def stand(stack, admin):
    return Stand(stack, admin)
