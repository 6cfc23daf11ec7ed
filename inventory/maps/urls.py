from django.urls import path

from inventory.maps import views

urlpatterns = [
    path("stands/<int:id>/map/tiles/<int:z>/<int:x>/<int:y>.mvt", views.TileView.as_view()),
    path("stands/<int:id>/map/outlines/", views.OutlinesView.as_view()),
    path("stands/<int:id>/map/ground/", views.DrawnGroundView.as_view()),
    path("stands/<int:id>/map/basal-area/", views.BasalAreaView.as_view()),
    path("stands/<int:id>/map/stems/", views.StemsView.as_view()),
]
