import resource
import signal
import sqlite3
from contextlib import closing

import pytest
import trio

from gateway.mqtt.spool import Spool
from gateway.mqtt.spool import queue as spool_module
from gateway.mqtt.spool.losses import Losses
from tests.support.spools import contents, hurry, running, settled, stored, until, write_spool


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    hurry(monkeypatch)


def numbered(numbers, size=0):
    return [str(number).encode().ljust(size) for number in numbers]


async def test_what_is_not_accepted_comes_back_in_order_after_a_restart(tmp_path):
    async with running(tmp_path / "s.db") as spool:
        for data in numbered(range(100)):
            spool.append(data)
            await trio.sleep(0.001)
        for record in (await contents(spool))[::2]:
            spool.remove(record)
        assert [record.data for record in await contents(spool)] == numbered(range(1, 100, 2))
    assert await stored(tmp_path / "s.db") == numbered(range(1, 100, 2))


async def test_a_record_from_before_the_disk_was_open_goes_behind_the_old_ones(tmp_path):
    async with running(tmp_path / "s.db") as spool:
        spool.append(b"old")
    spool = Spool(tmp_path / "s.db", 100_000)
    spool.append(b"new")
    assert await spool.read(0, 10) == []
    with trio.move_on_after(0):
        await spool.run()
    assert await stored(tmp_path / "s.db") == [b"old", b"new"]


async def test_a_record_that_is_accepted_in_time_never_touches_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "SAVE_WITHIN", 60)
    async with running(tmp_path / "s.db") as spool:
        for data in numbered(range(100), 100):
            spool.append(b"fleeting" + data)
            spool.remove((await spool.read(0, 1))[0])
    assert not any(b"fleeting" in path.read_bytes() for path in tmp_path.iterdir())


async def test_at_max_size_the_oldest_go_and_are_counted(tmp_path, caplog):
    async with running(tmp_path / "s.db", 200_000) as spool:
        for batch in range(40):
            for data in numbered(range(100 * batch, 100 * batch + 100), 200):
                spool.append(data)
            await until(lambda: not spool._unsaved)  # or a slow disk would get one large batch
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 300_000
    kept = await stored(tmp_path / "s.db")
    assert len(kept) > 600 and kept == numbered(range(spool.dropped, 4000), 200)
    assert caplog.text.count("reached max_size") == 1


@pytest.mark.parametrize("damage_from", [0, 20_000])
async def test_a_damaged_spool_is_set_aside_and_a_new_one_works(tmp_path, damage_from):
    records = [b"<" + data for data in numbered(range(500), 200)]
    async with running(path := tmp_path / "s.db") as spool:
        for data in records:
            spool.append(data)
    damaged = path.read_bytes()[:damage_from].ljust(path.stat().st_size, b"\xa5")
    path.write_bytes(damaged)
    async with running(path) as spool:
        await contents(spool)
        spool.append(b"new")
    assert [aside.read_bytes() for aside in tmp_path.glob("s-damaged-*.db")] == [damaged]
    spared = [data for data in records if data in damaged]
    assert await stored(path) == [*spared, b"new"] and spool.dropped


async def test_a_newer_format_is_left_untouched(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "s.db")) as db:
        db.execute("PRAGMA user_version=2")
    before = path.read_bytes()
    async with running(path) as spool:
        spool.append(b"live")
        assert "newer release" in spool.fault and len(await contents(spool)) == 1
    assert path.read_bytes() == before


async def test_format_1_opens(tmp_path):
    """As the first release wrote it. This test never changes."""
    with closing(sqlite3.connect(path := tmp_path / "s.db")) as db:
        db.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA user_version=1;"
            "CREATE TABLE records (id INTEGER PRIMARY KEY, data BLOB NOT NULL);"
            "INSERT INTO records VALUES (7, x'92ab642f74656c656d6574727981a373657101')"
        )
    assert await stored(path) == [b"\x92\xabd/telemetry\x81\xa3seq\x01"]


async def test_without_a_disk_memory_is_bounded_and_the_disk_is_tried_again(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "MAX_IN_MEMORY", 12_000)
    async with running(path := tmp_path / "later" / "s.db") as spool:
        for data in numbered(range(50), 1000):
            spool.append(data)
        assert spool.fault and (spool.dropped, spool.waiting) == (40, 10)
        path.parent.mkdir()
        await until(lambda: not spool.fault)
    assert await stored(path) == numbered(range(40, 50), 1000)


async def test_a_full_disk_loses_nothing_that_fits_in_memory(tmp_path):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    async with running(path := tmp_path / "s.db") as spool:
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, limits[1]))
        try:
            for data in numbered(range(30), 100_000):
                spool.append(data)
            await until(lambda: spool.fault)
            assert len(await contents(spool)) == 30
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)
        await until(lambda: not spool.fault)
    assert await stored(path) == numbered(range(30), 100_000)


async def test_what_is_still_in_memory_at_a_stop_is_counted_and_logged(tmp_path, caplog):
    async with running(tmp_path / "missing" / "s.db") as spool:
        for data in numbered(range(3)):
            spool.append(data)
    assert spool.dropped == 3 and "the disk takes nothing; records dropped: 3" in caplog.text


async def test_a_backlog_on_a_disk_that_comes_back_is_found_with_nothing_to_save(tmp_path):
    async with running(path := tmp_path / "later" / "s.db") as spool:
        write_spool(tmp_path / "draft" / "s.db", [b"old"])
        (tmp_path / "draft").rename(path.parent)
        await until(lambda: spool.waiting == 1 and not spool.fault)


async def test_a_record_is_discarded_and_counted_once(tmp_path, caplog):
    write_spool(path := tmp_path / "s.db", numbered(range(100)))
    async with running(path) as spool:
        spool.append(b"in memory")
        for record in (await contents(spool))[1:] * 2:
            spool.discard(record, "it cannot be decoded")
    assert spool.dropped == 100 and await stored(path) == [b"0"]
    assert caplog.text.count("cannot be decoded") == 1 and "since the start: 100" in caplog.text


async def test_losses_that_were_held_back_are_logged_later(tmp_path, caplog, autojump_clock):
    losses = Losses(tmp_path)
    for _ in range(5):
        losses.add(1, "a cause")
    await trio.sleep(61)
    losses.log_what_is_due()
    assert [record.args[2:] for record in caplog.records] == [(1, 1), (4, 5)]


async def test_removing_a_record_again_never_removes_another(tmp_path):
    async with running(path := tmp_path / "s.db", 30_000) as spool:
        spool.append(b"dropped at max_size")
        await settled(spool)
        [dropped] = await contents(spool)
        for data in numbered(range(500), 200):
            spool.append(data)
        await settled(spool)
        first, *rest = await contents(spool)
        [same] = await spool.read(0, 1)
        for record in (dropped, first, first, same):
            spool.remove(record)
            await settled(spool)
        assert spool.waiting == len(rest)
    assert await stored(path) == [record.data for record in rest]


async def test_a_connected_gateway_writes_nothing_at_all(tmp_path, monkeypatch):
    async with running(path := tmp_path / "s.db") as spool:
        spool.append(b"from an outage")
        await settled(spool)
        spool.remove(*await contents(spool))
    monkeypatch.setattr(spool_module, "SAVE_WITHIN", 60)
    before = path.stat().st_mtime_ns
    async with running(path) as spool:
        spool.append(b"live")
        spool.remove(*await contents(spool))
        await trio.sleep(0.1)
        assert sum(file.stat().st_size for file in tmp_path.glob("*-wal")) == 0
    assert path.stat().st_mtime_ns == before


async def test_a_large_spool_gives_its_room_back_once_it_is_delivered(tmp_path):
    write_spool(path := tmp_path / "s.db", numbered(range(2000), 1000))
    async with running(path) as spool:
        generation = spool.generation
        for record in await contents(spool, 250):
            spool.remove(record)
        await settled(spool)
        assert path.stat().st_size < 20_000 and spool.generation == generation
        spool.append(b"next")
    assert await stored(path) == [b"next"]
