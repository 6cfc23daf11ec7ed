"""The platform: a Django project and the `stemmap` command."""

import atexit
import gc

# Every process here loads large libraries. Searching them for garbage, over and over while they load and once more on
# the way out, took a third of the time of a start and a stop.
gc.set_threshold(20_000)
atexit.register(gc.freeze)
