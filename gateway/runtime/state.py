"""The state folder: one gateway at a time, and small files that survive a power cut.

A folder that cannot be written costs what is kept in it, and nothing else.
"""

import fcntl
import json
import logging
import os
from pathlib import Path
from typing import Any, TypeVar

import trio
from pydantic import TypeAdapter, ValidationError

from gateway.files.problems import file_error
from gateway.runtime.logs import BoundedLog
from gateway.runtime.sockets import cause_of

log = logging.getLogger("modbridge")

Note = TypeVar("Note")


class StateFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: int | None = None
        self._writing = trio.Lock()
        self._complaints = BoundedLog(log, 1)

    @property
    def is_claimed(self) -> bool:
        return self._lock is not None

    def claim(self) -> None:
        """Raises FileError if another gateway has it."""
        if self._lock is not None:
            return
        try:
            self.path.mkdir(0o700, parents=True, exist_ok=True)
            # The folder itself is locked, which works on a full or read-only disk too.
            lock = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            log.warning("cannot use the state folder %s: %s", self.path, cause_of(error))
            return
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            raise file_error(
                self.path, None, "this state folder is in use by another gateway; give each its own state_dir"
            ) from None
        except OSError as error:
            log.warning("cannot lock the state folder %s: %s", self.path, cause_of(error))
        self._lock = lock

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def read(self, name: str, shape: type[Note]) -> Note | None:
        """None if there is no such note. One that cannot be read, or has another shape, is logged too."""
        path = self.path / f"{name}.json"
        try:
            return TypeAdapter(shape).validate_json(path.read_bytes(), strict=True)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            log.warning("cannot read %s: %s", path, cause_of(error))
        except ValidationError:
            log.warning("%s is damaged, and is not used", path)
        return None

    async def write(self, name: str, content: dict[str, Any]) -> None:
        """Whole or not at all, and on the disk when this returns. A failure is logged."""
        path, data = self.path / f"{name}.json", json.dumps(content).encode()
        try:
            async with self._writing:
                await trio.to_thread.run_sync(self._replace, path, data)
        except OSError as error:
            self._complaints.warning("cannot write %s: %s", path, cause_of(error))

    def _replace(self, path: Path, data: bytes) -> None:
        draft = path.with_suffix(".new")
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        if self._lock is not None:
            os.fsync(self._lock)
