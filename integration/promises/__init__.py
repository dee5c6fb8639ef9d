"""Records what a release offers and stores, so that later versions can be held to it."""

from harness import INTEGRATION

RELEASES = INTEGRATION / "releases"
"""Holds a folder for each release, named after its commit."""
