"""Store and forward. docs/state-folder.md has the formats, and what each failure costs.

`queue` runs on trio's thread, with `clock`, `losses` and `ids`. All below it blocks, and runs in a thread:
`store` chooses between a sound `file` and the `remains` of a damaged one, which `pages` and `wal` read
without SQLite. `format` says what the bytes mean.
"""

from gateway.mqtt.spool.queue import Record, Spool

__all__ = ["Record", "Spool"]
