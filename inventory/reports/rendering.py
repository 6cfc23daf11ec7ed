"""One template makes both the page and the PDF."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from django.template.loader import render_to_string
from django.templatetags.static import static
from django.utils import timezone

from inventory.reports import pdf
from inventory.reports.document import Document
from inventory.reports.wording import LANGUAGES, UNIT_SYSTEMS, Wording

PAGE_STYLES = {"report": "all", "screen": "screen", "print": "print"}


def as_page(report: Document, words: Wording, pdf_name: str, query: Mapping[str, str]) -> str:
    """Its links keep the rest of the query, and with it a share link's secret."""

    def address(**change: str) -> str:
        return "?" + urlencode({**query, "lang": words.language, "units": words.units, **change})

    languages = [(name, address(lang=code), code == words.language) for code, name in LANGUAGES.items()]
    systems = [(words.say(f"{units}.name"), address(units=units), units == words.units) for units in UNIT_SYSTEMS]
    return _html(
        report,
        words,
        stylesheets=[{"address": static(f"reports/{name}.css"), "media": media} for name, media in PAGE_STYLES.items()],
        icon=static("reports/icon.svg"),
        switches=[(words.say("common.language"), languages), (words.say("common.units"), systems)],
        pdf_address=pdf_name + address(),
    )


def as_pdf(report: Document, words: Wording) -> bytes:
    return pdf.render_pdf(_html(report, words, stylesheets=pdf.STYLESHEETS), words.units)


def _html(report: Document, words: Wording, **more: Any) -> str:
    made = words.say("common.made", date=words.date(timezone.now()))
    context = {"report": report, "language": words.language, "common": words.book["common"], "made": made}
    return render_to_string("reports/report.html", context | more)
