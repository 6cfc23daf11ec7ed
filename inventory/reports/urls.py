from django.urls import path

from inventory.reports import views

urlpatterns = [
    path("stands/<int:id>/report.html", views.ReportPageView.as_view()),
    path("stands/<int:id>/report.pdf", views.ReportPdfView.as_view()),
    path("reports/summary.html", views.SummaryPageView.as_view()),
    path("reports/summary.pdf", views.SummaryPdfView.as_view()),
]
