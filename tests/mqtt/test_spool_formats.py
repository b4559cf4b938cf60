"""Format 1 opens whole, and release 1.0.0 can take a spool back."""

import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import pytest

from gateway.mqtt.payloads import pack
from tests.support.spools import (
    FirstRelease,
    contents,
    hurry,
    running,
    settled,
    stored,
    write_format_1,
    write_spool,
)

OLD = [pack(["d/telemetry", {"seq": seq, "values": {"t": seq + 0.5}}]) for seq in range(9000)]
NEW = [pack(["d", 1766200000000 + ts, [[7, 1.25]]]) for ts in range(50)]


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    hurry(monkeypatch)


def copy_as_after_a_crash(path, to):
    to.parent.mkdir()
    for tail in ("", "-wal"):
        Path(f"{to}{tail}").write_bytes(Path(f"{path}{tail}").read_bytes())


async def test_format_1_opens_with_the_log_of_a_crash(tmp_path, caplog):
    with closing(FirstRelease(path := tmp_path / "s.db")) as old:
        old.commit(OLD[:500])
        old.commit(OLD[500:600], range(1, 101))
        copy_as_after_a_crash(path, crashed := tmp_path / "crashed" / "s.db")
    assert await stored(crashed) == OLD[100:600] and not caplog.records


async def test_the_first_release_delivers_all_and_what_it_leaves_opens_again(tmp_path, caplog):
    write_format_1(path := tmp_path / "s.db", OLD[:100])
    async with running(path) as spool:
        for data in NEW:
            spool.append(data)
    with closing(FirstRelease(path)) as old:
        rows = old.read()
        assert [data for _, data in rows] == OLD[:100] + NEW
        old.commit(OLD[100:200], [id for id, _ in rows[:120]])
        assert old.count == 130
    assert await stored(path) == NEW[20:] + OLD[100:200]
    with closing(FirstRelease(path)) as old:
        old.commit(delivered=[id for id, _ in old.read()])
    with closing(FirstRelease(path)) as old:  # its ids start from 1 again
        old.commit(OLD[200:210])
    assert await stored(path) == OLD[200:210] and not caplog.records


async def test_records_of_format_1_get_their_checksums(tmp_path):
    write_format_1(path := tmp_path / "s.db", OLD)
    size = path.stat().st_size
    async with running(path) as spool:
        await settled(spool)
    assert path.stat().st_size < 1.7 * size  # these records are not much larger than a seal
    data = bytearray(path.read_bytes())
    data[data.rindex(struct.pack(">d", 8120.5)) + 1] ^= 0x40
    path.write_bytes(data)
    assert await stored(path) == OLD[:8120] + OLD[8121:]


async def test_a_power_cut_at_any_point_of_the_migration_loses_nothing(tmp_path):
    write_format_1(path := tmp_path / "s.db", OLD[:300])
    async with running(path) as spool:
        await settled(spool)
        file, log = path.read_bytes(), Path(f"{path}-wal").read_bytes()
    assert len(log) > 20_000
    for length in range(0, len(log), 3000):
        path.write_bytes(file)
        Path(f"{path}-wal").write_bytes(log[:length])
        assert await stored(path) == OLD[:300]
    assert not list(tmp_path.glob("*damaged*"))


async def test_no_record_of_a_full_spool_is_dropped_to_make_room_for_checksums(tmp_path):
    write_format_1(path := tmp_path / "s.db", OLD)
    async with running(path, path.stat().st_size) as spool:
        await settled(spool)
        assert len(await contents(spool, 250)) == len(OLD) and not spool.dropped


async def test_a_newer_format_with_the_same_tables_is_left_untouched(tmp_path):
    write_spool(path := tmp_path / "s.db", NEW)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version=2")
    before = path.read_bytes()
    assert await stored(path) == [] and path.read_bytes() == before
