from django.urls import path
from rest_framework.routers import SimpleRouter

from inventory.trees.api import editing_views, views

router = SimpleRouter()
router.register("surveys", editing_views.SurveyViewSet)
router.register("corrections", editing_views.CorrectionViewSet)

urlpatterns = [
    path("stands/<int:id>/trees/", views.TreesView.as_view()),
    path("stands/<int:id>/statistics/", views.StatisticsView.as_view()),
    path("stands/<int:id>/paths/", views.PathsView.as_view()),
    path("stands/<int:id>/coverage/", views.CoverageView.as_view()),
    path("stands/<int:id>/ground/", views.GroundView.as_view()),
    path("stands/<int:id>/surveys/", editing_views.StandSurveysView.as_view()),
    path("stands/<int:id>/corrections/", editing_views.StandCorrectionsView.as_view()),
    path(
        "surveys/<uuid:pk>/placement/", editing_views.PlacementViewSet.as_view({"put": "update", "delete": "destroy"})
    ),
    path("trees/<int:id>/", views.TreeView.as_view()),
    path("trees/<int:id>/profile/", views.ProfileView.as_view()),
    path("changes/trees/", views.TreeChangesView.as_view()),
    *router.urls,
]
