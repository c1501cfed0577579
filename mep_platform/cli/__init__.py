"""The `mep` command. Each command imports what it needs when it runs, so that all start quickly."""

from mep_platform.cli.app import main

__all__ = ["main"]
