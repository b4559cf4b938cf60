import errno
import os

import pytest

from gateway.files.problems import FileError
from gateway.runtime import state as state_module
from gateway.runtime.state import StateFolder
from tests.support.spools import until

SHAPE = dict[str, int]


@pytest.fixture
def blocked(tmp_path, monkeypatch):
    """A folder that cannot be made until the file in its way has gone."""
    monkeypatch.setattr(state_module, "RETRY_AFTER", 0.01)
    (tmp_path / "disk").touch()
    state = StateFolder(tmp_path / "disk" / "state")
    state.claim()
    yield state
    state.release()


@pytest.mark.parametrize("text", ["[]", '{"n": "1"}', "{", "[" * 100_000], ids=len)
def test_a_note_of_the_wrong_shape_is_damaged(tmp_path, caplog, text):
    (tmp_path / "note.json").write_text(text)
    assert StateFolder(tmp_path).read("note", SHAPE) is None and "is damaged" in caplog.text


async def test_a_note_has_a_largest_size(tmp_path, monkeypatch, caplog):
    state = StateFolder(tmp_path)
    assert await state.write("note", {"n": 1})
    monkeypatch.setattr(state_module, "MAX_NOTE_SIZE", 5)
    assert not await state.write("other", {"n": 1})
    assert state.read("note", SHAPE) is None and caplog.text.count("may have at most") == 2


async def test_the_lock_and_the_newest_note_come_back_with_the_disk(blocked, nursery):
    nursery.start_soon(blocked.keep_trying)
    for n in (1, 2):
        assert not await blocked.write("note", {"n": n})
    assert blocked.read("note", SHAPE) == {"n": 2} and not blocked.is_claimed
    blocked.path.parent.unlink()
    await until(lambda: StateFolder(blocked.path).read("note", SHAPE) == {"n": 2})
    with pytest.raises(FileError, match="another gateway"):
        StateFolder(blocked.path).claim()


async def test_a_note_that_waits_is_written_at_the_stop(blocked):
    await blocked.write("note", {"n": 1})
    blocked.path.parent.unlink()
    blocked.path.mkdir(parents=True)
    blocked.release()
    assert StateFolder(blocked.path).read("note", SHAPE) == {"n": 1}


async def test_a_folder_that_went_to_another_gateway_gets_no_notes(blocked, nursery, caplog):
    blocked.path.parent.unlink()
    other = StateFolder(blocked.path)
    other.claim()
    nursery.start_soon(blocked.keep_trying)
    await until(lambda: "in use by another gateway" in caplog.text)
    assert not await blocked.write("note", {"n": 1}) and other.read("note", SHAPE) is None
    other.release()
    await until(lambda: other.read("note", SHAPE))


async def test_a_small_note_can_shrink_on_a_full_disk(tmp_path, monkeypatch):
    state = StateFolder(tmp_path)
    await state.write("note", {"first": 1, "second": 2})

    def fail(*_arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("pathlib.Path.replace", fail)
    assert await state.write("note", {"second": 2})
    assert not await state.write("note", {"first": 1, "second": 2, "third": 3})
    assert StateFolder(tmp_path).read("note", SHAPE) == {"second": 2}
    assert [file.name for file in tmp_path.iterdir()] == ["note.json"]
