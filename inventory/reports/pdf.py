"""The report's own HTML, laid out as a PDF."""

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


def render_pdf(html: str, units: str) -> bytes:
    """The renderer can open the files above and nothing else: no other file, and no network."""
    import weasyprint  # takes a second, and needs Pango
    from weasyprint.text.fonts import FontConfiguration
    from weasyprint.urls import URLFetcher, URLFetcherResponse

    class OwnFilesOnly(URLFetcher):
        def fetch(self, url: str, headers: Any = None) -> URLFetcherResponse:
            if url not in OWN_FILES:
                raise ValueError(f"{url} is not one of the report's own files")
            path, kind = OWN_FILES[url]
            return URLFetcherResponse(url, path.read_bytes(), {"Content-Type": kind})

    fonts, fetcher = FontConfiguration(), OwnFilesOnly()
    rules = f"{FONT_FACES} @page {{ size: {PAPER[units]}; }}"
    sheet = weasyprint.CSS(string=rules, font_config=fonts, url_fetcher=fetcher)
    return bytes(weasyprint.HTML(string=html, url_fetcher=fetcher).write_pdf(stylesheets=[sheet], font_config=fonts))
