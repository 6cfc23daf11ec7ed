"""Mail is sent by a worker, so that a slow mail server holds up no request."""

from smtplib import SMTPException

from celery import shared_task
from django.core.mail import send_mail
from django.core.management import call_command
from django.dispatch import receiver

from inventory.accounts.models import User
from inventory.accounts.services import clear_expired_invitations, reset_path
from inventory.processes.signals import hourly

RETRIED = {"autoretry_for": (SMTPException, OSError), "retry_backoff": 30, "max_retries": 5}

RESET_LETTERS = {
    "en": (
        "Set a new password for Stemmap",
        "Open this link within four hours to set a new password:\n\n{url}\n\nIf you did not ask for it, do nothing.",
    ),
    "fi": (
        "Aseta uusi Stemmap-salasana",
        "Aseta uusi salasana avaamalla tämä linkki neljän tunnin kuluessa:\n\n{url}\n\n"
        "Jos et pyytänyt sitä, sinun ei tarvitse tehdä mitään.",
    ),
    "sv": (
        "Välj ett nytt lösenord för Stemmap",
        "Öppna länken inom fyra timmar för att välja ett nytt lösenord:\n\n{url}\n\n"
        "Om du inte har bett om det behöver du inte göra något.",
    ),
}
INVITATION_LETTERS = {
    "en": ("An invitation to Stemmap", "{organisation} invites you to its tree maps. Accept within 14 days:\n\n{url}"),
    "fi": ("Kutsu Stemmapiin", "{organisation} kutsuu sinut puukarttoihinsa. Hyväksy kutsu 14 päivässä:\n\n{url}"),
    "sv": ("Inbjudan till Stemmap", "{organisation} bjuder in dig till sina trädkartor. Svara inom 14 dagar:\n\n{url}"),
}


@shared_task(**RETRIED)
def send_reset(email: str, site: str) -> None:
    """Is asked for any address, so that the time of the answer does not tell who has an account."""
    if user := User.objects.filter(email=email.lower()).first():
        subject, body = RESET_LETTERS[user.language or "en"]
        send_mail(subject, body.format(url=site + reset_path(user)), None, [user.email])


@shared_task(**RETRIED)
def send_invitation(email: str, organisation: str, url: str, language: str) -> None:
    subject, body = INVITATION_LETTERS[language or "en"]
    send_mail(subject, body.format(organisation=organisation, url=url), None, [email])


@receiver(hourly)
def clear_expired(**_: object) -> None:
    call_command("clearsessions")
    clear_expired_invitations()
