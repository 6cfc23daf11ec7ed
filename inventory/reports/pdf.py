"""The report's own HTML, laid out as a PDF."""

import atexit
import threading
from functools import cache
from pathlib import Path
from typing import Any

import font_source_sans_pro

STYLES = Path(__file__).parent / "static" / "reports"
FONTS = Path(font_source_sans_pro.font_directory)  # shipped, so that a PDF looks the same from every server
PAPER = {"metric": "A4", "us": "letter"}
OWN_FILES = {
    "report:/report.css": (STYLES / "report.css", "text/css"),
    "report:/print.css": (STYLES / "print.css", "text/css"),
    "report:/regular.ttf": (FONTS / "SourceSansPro-Regular.ttf", "font/ttf"),
    "report:/semibold.ttf": (FONTS / "SourceSansPro-Semibold.ttf", "font/ttf"),
}
FONT_FACES = """
@font-face { font-family: "Source Sans Pro"; font-weight: 400; src: url("report:/regular.ttf"); }
@font-face { font-family: "Source Sans Pro"; font-weight: 600; src: url("report:/semibold.ttf"); }
"""
STYLESHEETS = [{"address": f"report:/{name}.css", "media": "all"} for name in ("report", "print")]

_one_at_a_time = threading.Lock()  # Pango's font map is not safe for threads


def render_pdf(html: str, units: str) -> bytes:
    import weasyprint  # takes a second, and needs Pango

    with _one_at_a_time:
        fetcher, fonts, font_faces = _equipment()
        paper = weasyprint.CSS(string=f"@page {{ size: {PAPER[units]}; }}")
        document = weasyprint.HTML(string=html, url_fetcher=fetcher)
        return bytes(document.write_pdf(stylesheets=[font_faces, paper], font_config=fonts))


@cache
def _equipment() -> tuple[Any, Any, Any]:
    """The renderer can open the files above and nothing else: no other file, and no network."""
    from weasyprint import CSS
    from weasyprint.text.fonts import FontConfiguration
    from weasyprint.urls import URLFetcher, URLFetcherResponse

    class OwnFilesOnly(URLFetcher):
        def fetch(self, url: str, headers: Any = None) -> URLFetcherResponse:
            if url not in OWN_FILES:
                raise ValueError(f"{url} is not one of the report's own files")
            path, kind = OWN_FILES[url]
            return URLFetcherResponse(url, path.read_bytes(), {"Content-Type": kind})

    fetcher = OwnFilesOnly()
    fonts = FontConfiguration()
    atexit.register(_equipment.cache_clear)  # while it can still remove its copies of the fonts
    return fetcher, fonts, CSS(string=FONT_FACES, font_config=fonts, url_fetcher=fetcher)
