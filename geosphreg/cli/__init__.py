"""The ``geosphreg`` command."""

from geosphreg.cli._commands import main

__all__ = ["main"]
