"""Spools that are already filled."""

from contextlib import closing

from gateway.mqtt.spool_file import SpoolFile


def write_spool(path, records):
    """A new spool that holds these byte strings, in order."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(SpoolFile(path)) as file:
        file.commit(list(enumerate(records, 1)), set(), 10**12)
