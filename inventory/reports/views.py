"""The reports' addresses: each as a page and as a PDF."""

from collections.abc import Mapping

from django.http import Http404, HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request

from inventory.accounts.throttles import RequestThrottle
from inventory.exchange.views import disposition, whole_stand
from inventory.reports.document import Document
from inventory.reports.facts import gather_facts
from inventory.reports.rendering import as_page, as_pdf
from inventory.reports.stand_report import stand_report
from inventory.reports.summary import summary_report
from inventory.reports.wording import LANGUAGES, UNIT_SYSTEMS, Wording
from inventory.stands.models import Stand
from inventory.trees.reading.filters import MapChoice
from inventory.web.api import OneFormatView, query_of

PAGE = {(200, "text/html"): OpenApiTypes.STR}
PDF = {(200, "application/pdf"): OpenApiTypes.BINARY}
PDFS_PER_MINUTE = 60  # each takes about a second of a core
MOST_STANDS = 1000  # thirty pages, and as much work as one request should be


class PdfThrottle(RequestThrottle):
    def allowances(self, request: Request) -> dict[str, int]:
        return {f"pdf for {who}": PDFS_PER_MINUTE for who in super().allowances(request)}


class WordingQuery(serializers.Serializer):
    lang = serializers.ChoiceField(
        list(LANGUAGES), required=False, help_text="By default the user's, or the browser's."
    )
    units = serializers.ChoiceField(UNIT_SYSTEMS, required=False, help_text="By default the user's.")


class SummaryQuery(WordingQuery):
    stands = serializers.RegexField(
        r"^[0-9]{1,18}(,[0-9]{1,18})*$", required=False, help_text="Ids between commas. By default, all stands."
    )


def _wording(request: Request, query: Mapping[str, str]) -> Wording:
    language = query.get("lang") or request.user.language or _browser_language(request)
    units = query.get("units") or request.user.units or "metric"
    return Wording(language, units)


def _browser_language(request: Request) -> str:
    """The first that it asks for and that reports are written in."""
    for choice in request.headers.get("Accept-Language", "").split(","):
        code = choice.strip()[:2].lower()
        if code in LANGUAGES:
            return code
    return "en"


def _stand_report(request: Request, stand_id: int) -> tuple[Document, Wording]:
    stand = Stand.objects.for_user(request.user).get(pk=stand_id)
    words = _wording(request, query_of(WordingQuery, request))
    facts = gather_facts(whole_stand(stand, request), words.units)
    return stand_report(facts, words), words


def _summary(request: Request) -> tuple[Document, Wording]:
    query = query_of(SummaryQuery, request)
    stands = Stand.objects.for_user(request.user)
    if "stands" in query:
        ids = set(map(int, query["stands"].split(",")))
        stands = stands.filter(pk__in=ids)
        if stands.count() < len(ids):  # a total that silently lacks a stand would mislead
            raise Http404
    if stands.count() > MOST_STANDS:
        raise serializers.ValidationError({"stands": f"A summary takes {MOST_STANDS} stands at most. Choose fewer."})
    words = _wording(request, query)
    return summary_report(request.user.organisation.name, list(stands), words), words


def _pdf(report: Document, words: Wording) -> HttpResponse:
    headers = {"Content-Disposition": disposition(f"{report.title} - {report.kind}.pdf", attachment=False)}
    return HttpResponse(as_pdf(report, words), content_type="application/pdf", headers=headers)


class ReportPageView(OneFormatView):
    @extend_schema(
        operation_id="stand_report_page", tags=["reports"], parameters=[WordingQuery, MapChoice], responses=PAGE
    )
    def get(self, request: Request, id: int) -> HttpResponse:
        """The stand's report, as a page."""
        return HttpResponse(as_page(*_stand_report(request, id), "report.pdf", request.query_params.dict()))


class ReportPdfView(OneFormatView):
    throttle_classes = [PdfThrottle]

    @extend_schema(
        operation_id="stand_report_pdf", tags=["reports"], parameters=[WordingQuery, MapChoice], responses=PDF
    )
    def get(self, request: Request, id: int) -> HttpResponse:
        """The stand's report, on A4, or on letter paper with US units."""
        return _pdf(*_stand_report(request, id))


class SummaryPageView(OneFormatView):
    @extend_schema(operation_id="summary_page", parameters=[SummaryQuery], responses=PAGE)
    def get(self, request: Request) -> HttpResponse:
        """A summary over many stands, as a page."""
        return HttpResponse(as_page(*_summary(request), "summary.pdf", request.query_params.dict()))


class SummaryPdfView(OneFormatView):
    throttle_classes = [PdfThrottle]

    @extend_schema(operation_id="summary_pdf", parameters=[SummaryQuery], responses=PDF)
    def get(self, request: Request) -> HttpResponse:
        """A summary over many stands."""
        return _pdf(*_summary(request))
