from django.urls import path
from rest_framework.routers import SimpleRouter

from inventory.accounts import login_views, views

router = SimpleRouter()
router.register("members", views.MemberViewSet)
router.register("invitations", views.InvitationViewSet)
router.register("tokens", views.TokenViewSet)
router.register("share-links", views.ShareLinkViewSet)

urlpatterns = [
    path("session/", login_views.SessionView.as_view()),
    path("password/", login_views.PasswordView.as_view()),
    path("password/reset/", login_views.PasswordResetView.as_view()),
    path("password/reset/confirm/", login_views.PasswordResetConfirmView.as_view()),
    path("invitations/look-up/", login_views.InvitationLookUpView.as_view()),
    path("invitations/accept/", login_views.InvitationAcceptView.as_view()),
    *router.urls,
]
