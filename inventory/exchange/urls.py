from django.urls import path
from rest_framework.routers import SimpleRouter

from inventory.exchange.exports import views as exports
from inventory.exchange.harvest import views as harvest
from inventory.exchange.ogc import views as ogc
from inventory.exchange.views import ReferenceView
from inventory.exchange.webhooks.views import WebhookViewSet

router = SimpleRouter()
router.register("webhooks", WebhookViewSet)

urlpatterns = [
    path("docs/", ReferenceView.as_view()),
    path("stands/<int:id>/exports/", exports.ExportFormatsView.as_view()),
    path("stands/<int:id>/export/<slug:kind>", exports.ExportView.as_view()),
    path("stands/<int:id>/harvest/", harvest.HarvestView.as_view()),
    path("stands/<int:id>/harvest/species/", harvest.HarvestSpeciesView.as_view()),
    path("stands/<int:id>/harvest/stems/", harvest.HarvestedStemsView.as_view()),
    path("ogc/", ogc.LandingView.as_view()),
    path("ogc/conformance", ogc.ConformanceView.as_view()),
    path("ogc/collections", ogc.CollectionsView.as_view()),
    path("ogc/collections/<slug:collection>", ogc.CollectionView.as_view()),
    path("ogc/collections/<slug:collection>/items", ogc.ItemsView.as_view()),
    path("ogc/collections/<slug:collection>/items/<slug:feature>", ogc.ItemView.as_view()),
    *router.urls,
]
