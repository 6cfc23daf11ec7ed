from django.dispatch import Signal

# Sent with `stand`, inside the transaction, when its surveys have been joined anew: whatever was matched to its trees
# should be matched again.
map_rebuilt = Signal()
