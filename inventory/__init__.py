"""The platform: a Django project and the `stemmap` command."""

import gc

import processing  # noqa: F401  which serves the old paths of this package too

# Every process here loads large libraries. Searching them for garbage while they load took a fifth of each start.
gc.set_threshold(20_000)
