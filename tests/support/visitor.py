"""Someone at the pages, in Chromium."""

import re
from pathlib import Path

from playwright.sync_api import expect

AXE = Path(__file__).parents[2] / "frontend" / "node_modules" / "axe-core" / "axe.min.js"
SCREENS = {
    "desktop": {"viewport": {"width": 1100, "height": 700}},
    "phone": {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True},
}
SERIOUS_FINDINGS = """async () => (await axe.run({resultTypes: ["violations"]})).violations
    .filter(({impact}) => impact === "serious" || impact === "critical")
    .map(({id, nodes}) => `${id}: ${nodes.map((node) => node.html).join(" ")}`)"""


class Visitor:
    def __init__(self, context):
        self.page, self.errors, self._excused = context.new_page(), [], []
        context.on("console", lambda said: said.type == "error" and self.errors.append(f"{said.text} {said.location}"))
        context.on("weberror", lambda fault: self.errors.append(str(fault.error)))

    def excuse(self, words):
        """Chromium logs every refused request as an error, also one that a test asks for."""
        self._excused.append(words)

    def unexcused_errors(self):
        return [error for error in self.errors if not any(words in error for words in self._excused)]

    def log_in(self, account, path="/"):
        self.page.goto(path)
        self.fill({"Email": account.email, "Password": account.password})
        self.press("Log in")
        expect(self.button("Account")).to_be_visible()
        return self

    @property
    def _top(self):
        """The dialog, if one is open, or else the page."""
        return self.page.locator("dialog[open], body:not(:has(dialog[open]))")

    def button(self, name):
        return self._top.get_by_role("button", name=name, exact=True)

    def press(self, name):
        self.button(name).click()

    def follow(self, name):
        self._top.get_by_role("link", name=name).first.click()

    def field(self, label):
        return self._top.get_by_label(label, exact=True)

    def fill(self, values):
        for label, value in values.items():
            self.field(label).fill(str(value))

    def choose(self, label, option):
        self.field(label).select_option(label=option)

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def figure(self, title):
        return self.page.locator(".figures > div", has=self.page.get_by_text(title, exact=True)).locator("b")

    def sees_trees(self, count, on=".map-canvas"):
        """Waits until that many are drawn, which the map finds out by asking its renderer."""
        expect(self.page.locator(on)).to_have_attribute("data-trees", str(count))

    def shown_once(self, label):
        expect(self.field(label)).to_have_value(re.compile(".{20}"))
        return self.field(label).input_value()

    def audit(self):
        """The page has loaded, is no wider than the screen, and has nothing that axe calls serious."""
        expect(self.page.locator("h1")).to_be_visible()
        expect(self.page.locator(".waiting, .headline[aria-busy=true]")).to_have_count(0)
        assert self.page.evaluate("document.documentElement.scrollWidth") <= self.page.viewport_size["width"]
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(AXE.read_text())
        assert self.page.evaluate(SERIOUS_FINDINGS) == []
