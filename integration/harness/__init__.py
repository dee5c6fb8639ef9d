"""Runs Apache Kafka and the invar binary for the integration tests.

cache, cluster and process need only the standard library: they run before the
virtual environment exists.
"""

from pathlib import Path

INTEGRATION = Path(__file__).resolve().parent.parent
ROOT = INTEGRATION.parent


class HarnessError(Exception):
    """The test environment could not be set up, or a process did not do as expected."""
