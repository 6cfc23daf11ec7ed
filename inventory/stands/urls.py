from django.urls import path
from rest_framework.routers import SimpleRouter

from inventory.stands import views

router = SimpleRouter()
router.register("stands", views.StandViewSet)

urlpatterns = [
    path("changes/stands/", views.StandChangesView.as_view()),
    path("species/", views.SpeciesView.as_view()),
    *router.urls,
]
