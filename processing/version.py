"""Apart from the top package, which imports the whole library, so that any layer can read it."""

__version__ = "0.1.0"
