"""The Markdown files lead where they say, and the index leads to every page."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
INDEX = DOCS / "README.md"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """As repository hosts make them: the heading in lower case, without punctuation, and numbered if it repeats."""
    found = set()
    for opening, heading in zip(tokens(page), tokens(page)[1:], strict=False):
        if opening.type != "heading_open":
            continue
        text = "".join(part.content for part in heading.children)
        plain = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
        anchor = plain
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{plain}-{repeats}"
        found.add(anchor)
    return found


def links(page):
    """The address, file and anchor of each relative link and picture."""
    for block in tokens(page):
        for part in block.children or ():
            address = part.attrs.get("href") or part.attrs.get("src")
            if not address:
                continue
            url = urlsplit(address)
            if url.scheme:
                continue
            file = (page.parent / unquote(url.path)).resolve() if url.path else page
            yield address, file, unquote(url.fragment)


def broken_links(page):
    broken = []
    for address, file, anchor in links(page):
        if not file.exists() or (anchor and file.suffix == ".md" and anchor not in anchors(file)):
            broken.append(address)
    return broken


def linked_files(pages):
    return {file for page in pages for _, file, _ in links(page)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_broken_links_are_told_from_sound_ones(tmp_path):
    (tmp_path / "other.md").write_text("# The `rig`'s place\n\n## Twice\n\n## Twice\n\n```sh\n# comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Here\n\n"
        "[a](#here) [b](other.md#the-rigs-place) [c](other.md#twice-1) [d](https://example.com) `[e](code.md)`\n\n"
        "| Table |\n|---|\n| [f](gone.md) ![g](gone.png) [h](#there) [i](other.md#comment) |\n"
    )
    assert broken_links(page) == ["gone.md", "gone.png", "#there", "other.md#comment"]


def test_every_page_is_in_the_index():
    assert set(DOCS.rglob("*.md")) - linked_files([INDEX]) - {INDEX} == set()


def test_every_picture_is_shown():
    assert set((DOCS / "images").iterdir()) - linked_files(PAGES) == set()
