"""What this app does when something happens in those below it.

The services are imported when they are first needed, since they load SciPy, which most commands do without.
"""

from typing import TYPE_CHECKING

from django.dispatch import receiver

from inventory.drives import hooks
from inventory.drives.models import Drive, Run
from inventory.stands.models import Stand
from inventory.stands.signals import stand_changed

if TYPE_CHECKING:
    from processing.survey.model import Survey


@hooks.store_survey.provide
def store_survey(run: Run, result: "Survey") -> list[str]:
    from inventory.trees import services

    return services.store_survey(run, result)


@hooks.remove_survey.provide
def remove_survey(drive: Drive) -> None:
    from inventory.trees import services

    services.remove_drive(drive)


@receiver(stand_changed)
def follow_stand(stand: Stand, fields: set[str], **_: object) -> None:
    from inventory.trees import services

    services.follow_stand(stand, fields)
