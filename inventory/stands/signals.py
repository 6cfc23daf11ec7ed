from django.dispatch import Signal

# Sent with the locked `stand` and the names of the `fields` that changed, inside the transaction.
stand_changed = Signal()
