from django.urls import path
from rest_framework.routers import SimpleRouter

from inventory.fieldwork import views

router = SimpleRouter()
router.register("field-lists", views.FieldListViewSet)
router.register("calibrations", views.CalibrationViewSet)

urlpatterns = [
    path("stands/<int:id>/field-lists/", views.StandListsView.as_view()),
    path("stands/<int:id>/field-lists/preview/", views.PreviewView.as_view()),
    *router.urls,
]
