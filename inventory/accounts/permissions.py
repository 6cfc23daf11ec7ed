"""What a role may do. Which rows it may do it to is the business of `scoping`."""

from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from inventory.accounts.models import User


class MayRead(BasePermission):
    """For a view that changes nothing, whatever its method."""

    def has_permission(self, request: Request, view: object) -> bool:
        if not request.user.is_authenticated:
            return False
        if request.user.organisation is None:
            self.message = "You are not a member of any organisation."
        else:
            self.message = self.objection(request)
        return not self.message

    def objection(self, request: Request) -> str:
        return ""


class HasAccount(MayRead):
    """For what any user may change, such as their own tokens."""

    def objection(self, request: Request) -> str:
        if not isinstance(request.user, User):
            return "A share link only shows its stand."
        if request.method not in SAFE_METHODS and getattr(request.auth, "read_only", False):
            return "This token can only read."
        return ""


class IsEditor(HasAccount):
    def objection(self, request: Request) -> str:
        return super().objection(request) or ("" if request.user.can_edit else "Only editors and admins may do this.")


class IsAdmin(HasAccount):
    def objection(self, request: Request) -> str:
        return super().objection(request) or ("" if request.user.is_admin else "Only admins may do this.")


class ReadOrEdit(IsEditor):
    """The default: everyone reads, and editors and admins write."""

    def objection(self, request: Request) -> str:
        return "" if request.method in SAFE_METHODS else super().objection(request)


class IsCompany(ReadOrEdit):
    """As the default, but closed to forest owners and share links."""

    def objection(self, request: Request) -> str:
        if request.user.stand_ids is not None:
            return "Only the organisation's own staff may see this."
        return super().objection(request)
