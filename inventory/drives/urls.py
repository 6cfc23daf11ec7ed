from django.urls import path
from rest_framework.routers import SimpleRouter

from inventory.drives import tus, views

router = SimpleRouter()
router.register("drives", views.DriveViewSet)
router.register("rigs", views.RigViewSet)

urlpatterns = [
    path("uploads/", tus.UploadsView.as_view()),
    path("uploads/<uuid:id>", tus.UploadView.as_view()),
    path("usage/", views.UsageView.as_view()),
    *router.urls,
]
