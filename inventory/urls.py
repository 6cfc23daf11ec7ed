from django.urls import include, path, re_path
from drf_spectacular.views import SpectacularAPIView

from inventory.operations import health, metrics
from inventory.web import pages

API_APPS = [
    "accounts",
    "stands",
    "drives",
    "trees",
    "maps",
    "fieldwork",
    "exchange",
    "reports",
]

urlpatterns = [
    path("healthz", health.healthz),
    path("metrics", metrics.metrics),
    path("api/v1/schema/", SpectacularAPIView.as_view(), name="schema"),
    *(path("api/v1/", include(f"inventory.{app}.urls")) for app in API_APPS),
    re_path(r"^(?!api/|static/)", pages.page, name="page"),
]

handler400 = "inventory.web.errors.bad_request"
handler403 = "inventory.web.errors.forbidden"
handler404 = "inventory.web.errors.not_found"
handler500 = "inventory.web.errors.server_error"
