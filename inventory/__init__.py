"""The platform: a Django project and the `stemmap` command."""
