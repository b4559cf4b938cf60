"""Damage costs only the damaged records, and no wrong one comes out.

`FUZZ_ROUNDS=250 pytest -s tests/mqtt/test_spool_damage.py -k seeded` runs longer, and prints its figures.
"""

import errno
import os
import random
import sqlite3
import struct
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest
import trio

from gateway.mqtt.payloads import pack
from gateway.mqtt.spool import Spool, queue
from gateway.mqtt.spool.file import SpoolFile
from gateway.mqtt.spool.format import PAGE, Row
from gateway.mqtt.spool.wal import FRAME_SIZE
from tests.support.spools import (
    FirstRelease,
    contents,
    hurry,
    running,
    settled,
    stored,
    until,
    write_format_1,
    write_spool,
)

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 5))


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    hurry(monkeypatch)


def reading(seq):
    """One in 100 is a capture of three pages."""
    values = [seq + 0.25] * 1000 if seq % 100 == 50 else {"t": seq + 0.5}
    return pack(["d/telemetry", {"ts": 1766200000000 + seq, "run": "a1b2", "seq": seq, "values": values}])


READINGS = [reading(seq) for seq in range(400)]


def flip(path, position, bit=0x10):
    with path.open("r+b") as file:
        byte = os.pread(file.fileno(), 1, position)
        os.pwrite(file.fileno(), bytes([byte[0] ^ bit]), position)


def overwrite(path, position, data):
    with path.open("r+b") as file:
        os.pwrite(file.fileno(), data, position)


def page_with(path, data):
    return path.read_bytes().index(data) // PAGE * PAGE


def log_of(path):
    return Path(f"{path}-wal")


def files_of(path):
    return {file.name: file.read_bytes() for file in (path, log_of(path)) if file.exists()}


def restore(place, files):
    for file in place.iterdir():
        file.unlink()
    for name, data in files.items():
        (place / name).write_bytes(data)


def used_spool(path, crashed):
    """Filled in many commits, and partly delivered. It holds READINGS[100:]."""
    with closing(SpoolFile(path)) as file:
        for first in range(0, 400, 20):
            file.commit([Row(seq + 1, READINGS[seq]) for seq in range(first, first + 20)], [], 10**9, {})
            if first == 280:
                file.commit([], [(1, 100)], 10**9, {})
                file.empty_log()
        at_the_crash = files_of(path)
    if crashed:
        restore(path.parent, at_the_crash)


async def salvaged(path):
    """What comes out, and what is counted as lost. The spool must then work, across a restart too."""
    async with running(path) as spool:
        found = [record.data for record in await contents(spool, 250)]
        spool.append(b"new")
    assert await stored(path) == [*found, b"new"]
    return found, spool.dropped


async def test_a_flipped_bit_in_a_value_costs_that_record(tmp_path, caplog):
    write_spool(path := tmp_path / "s.db", READINGS)
    flip(path, path.read_bytes().rindex(struct.pack(">d", 120.5)) + 1, 0x40)
    assert await salvaged(path) == (READINGS[:120] + READINGS[121:], 1)
    assert "fails its checksum; records dropped: 1" in caplog.text and not list(tmp_path.glob("*damaged*"))


async def test_many_bad_records_lead_to_a_salvage(tmp_path, caplog):
    write_spool(path := tmp_path / "s.db", READINGS)
    for seq in range(200, 240):
        flip(path, path.read_bytes().rindex(struct.pack(">d", seq + 0.5)))
    assert await salvaged(path) == (READINGS[:200] + READINGS[240:], 40)
    assert "is damaged (many records" in caplog.text


async def test_a_record_with_a_changed_id_does_not_come_out_of_order(tmp_path):
    write_spool(path := tmp_path / "s.db", READINGS)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE records SET id = id + 1024 WHERE id = 8")
    assert await salvaged(path) == (READINGS[:7] + READINGS[8:], 1)


@pytest.mark.parametrize("write", [write_spool, write_format_1])
@pytest.mark.parametrize(
    ("position", "data"),
    [
        (0, bytes(PAGE)),  # the header and the tables' definitions
        (18, b"\x03"),  # SQLite takes the file for read-only
        (47, b"\x24"),
        (61, b"\x01"),  # one bit of user_version
        (63, b"\x00"),
        (PAGE, b"\xff" * PAGE),  # the page that leads to all others
        (PAGE + 4, b"\x01"),  # it leads to fewer
    ],
    ids=lambda value: value if isinstance(value, int) else len(value),
)
async def test_damage_outside_the_records_costs_nothing(tmp_path, write, position, data):
    write(path := tmp_path / "s.db", READINGS)
    overwrite(path, position, data)
    assert await salvaged(path) == (READINGS, 0)


@pytest.mark.parametrize("write", [write_spool, write_format_1])
@pytest.mark.parametrize(
    ("field", "data"), [(0, b"\x05"), (4, b"\x01"), (0, bytes(90))], ids=["kind", "count", "all"]
)
async def test_damage_in_the_header_of_a_page_of_records_costs_nothing(tmp_path, write, field, data):
    write(path := tmp_path / "s.db", READINGS)
    overwrite(path, page_with(path, READINGS[220]) + field, data)
    assert await salvaged(path) == (READINGS, 0)


async def test_a_flipped_bit_does_not_pass_for_a_newer_format(tmp_path):
    write_spool(path := tmp_path / "s.db", READINGS)
    flip(path, 63, 0x02)
    assert await salvaged(path) == (READINGS, 0)


@pytest.mark.parametrize(("write", "column"), [(write_spool, "stored"), (write_format_1, "data")])
async def test_a_blob_that_turned_into_text_costs_nothing(tmp_path, write, column):
    write(path := tmp_path / "s.db", READINGS)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"UPDATE records SET {column} = CAST({column} AS TEXT) WHERE id = 2")
    assert await salvaged(path) == (READINGS, 0)


@pytest.mark.parametrize(("write", "error"), [(write_spool, 0), (write_format_1, 60)])
async def test_a_file_that_was_cut_short_keeps_its_first_records(tmp_path, write, error):
    write(path := tmp_path / "s.db", READINGS)
    os.truncate(path, path.stat().st_size // 2 + 100)
    found, dropped = await salvaged(path)
    assert len(found) > 100 and found == [data for data in READINGS if data in found]
    assert dropped and abs(len(found) + dropped - 400) <= error


@pytest.mark.parametrize("position", [0, 17, 25, 32 + 3, 32 + 9, 32 + 17, 32 + FRAME_SIZE + 24, -1])
async def test_damage_in_the_log_does_not_cost_the_commits_behind_it(tmp_path, position):
    used_spool(path := tmp_path / "s.db", crashed=True)
    flip(log_of(path), position % log_of(path).stat().st_size)
    found, dropped = await salvaged(path)
    assert found == [data for data in READINGS[100:] if data in found]
    assert len(found) == 300 - dropped and dropped <= 1


@pytest.mark.parametrize("from_the_end", [1, 2, 3])
async def test_a_frame_of_the_log_that_lost_its_header_costs_nothing(tmp_path, from_the_end):
    used_spool(path := tmp_path / "s.db", crashed=True)
    overwrite(log_of(path), log_of(path).stat().st_size - from_the_end * FRAME_SIZE, bytes(24))
    assert await salvaged(path) == (READINGS[100:], 0)


async def test_a_sector_across_the_last_two_frames_costs_only_its_records(tmp_path):
    used_spool(path := tmp_path / "s.db", crashed=True)
    overwrite(log_of(path), log_of(path).stat().st_size - FRAME_SIZE - 24, b"\xa5" * 512)
    found, dropped = await salvaged(path)
    assert len(found) == 300 - dropped and dropped <= 6


async def test_salvaging_format_1_does_not_bring_back_a_delivered_backlog(tmp_path):
    with closing(FirstRelease(path := tmp_path / "s.db")) as old:
        old.commit(READINGS)
        old.commit(delivered=range(1, 391))
    flip(path, 47, 0x20)
    found, dropped = await salvaged(path)
    assert found[-10:] == READINGS[390:] and len(found) < 60 and dropped == 0


async def test_damage_while_running_is_salvaged_and_old_records_remove_no_others(tmp_path):
    write_spool(path := tmp_path / "s.db", READINGS * 20)  # more than SQLite keeps in memory
    async with running(path) as spool:
        await settled(spool)
        old = await spool.read(0, 50)
        flip(path, page_with(path, READINGS[220]))
        flip(path, path.read_bytes().index(struct.pack(">d", 220.5)))
        spool.append(b"new")
        await contents(spool, 250)
        for record in old:
            spool.remove(record)
    assert spool.dropped == 1
    assert await stored(path) == [*READINGS[:220], *READINGS[221:], *READINGS * 19, b"new"]


async def test_records_that_damage_hides_from_the_reader_are_found(tmp_path):
    write_spool(path := tmp_path / "s.db", READINGS * 20)
    async with running(path) as spool:
        await settled(spool)
        overwrite(path, page_with(path, READINGS[220]) + 4, b"\x01")
        generation = spool.generation
        assert len(await contents(spool, 250)) < 8000 or spool.generation > generation
        await until(lambda: spool.generation > generation)
        assert len(await contents(spool, 250)) == 8000


async def test_a_disk_that_is_away_for_a_while_costs_nothing(tmp_path, monkeypatch):
    def fail(*_arguments):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    write_spool(path := tmp_path / "s.db", READINGS)
    flip(path, 0)
    with monkeypatch.context() as patch:
        patch.setattr("gateway.mqtt.spool.pages.read_at", lambda *_: bytes(PAGE))
        patch.setattr(os, "fsync", fail)
        async with running(path) as spool:
            assert "Input/output error" in spool.fault
            patch.undo()
            await until(lambda: not spool.fault)
            assert len(await contents(spool, 250)) == 400 and not spool.dropped


async def test_only_three_damaged_files_are_kept(tmp_path):
    write_spool(path := tmp_path / "s.db", READINGS)
    for _ in range(5):
        flip(path, 0)
        await salvaged(path)
    assert len(list(tmp_path.glob("s-damaged-*"))) == 3


@pytest.mark.parametrize("renames", range(5))
async def test_a_power_cut_while_the_new_file_takes_over_loses_nothing(tmp_path, monkeypatch, renames):
    (place := tmp_path / "state").mkdir()
    used_spool(path := place / "s.db", crashed=True)
    flip(log_of(path), 0)
    moments = []
    rename = Path.rename

    def noting_rename(source, target):
        if source.exists():
            moments.append({file.name: file.read_bytes() for file in place.iterdir()})
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", noting_rename)
        async with running(path) as spool:
            await settled(spool)
            moments.append({file.name: file.read_bytes() for file in place.iterdir()})
    restore(place, moments[renames])
    assert await salvaged(path) == (READINGS[100:], 0)


async def test_a_stop_does_not_wait_for_a_salvage(tmp_path, monkeypatch):
    write_spool(path := tmp_path / "s.db", READINGS)
    flip(path, 0)
    spool = Spool(path, 10**7)
    spool.append(b"too late")
    with monkeypatch.context() as patch, trio.move_on_after(0):
        patch.setattr(queue, "_TIME_TO_STOP", -1)
        await spool.run()
    assert spool.dropped == 1 and await salvaged(path) == (READINGS, 0)


def harm(chance, place, kind):
    file = chance.choice(sorted(place.iterdir()))
    size = file.stat().st_size
    page = chance.randrange(size // PAGE) * PAGE
    if kind == "sector":
        overwrite(
            file, chance.randrange(size // 512) * 512, chance.choice([bytes(512), chance.randbytes(512)])
        )
    elif kind == "framing":
        start = 32 + chance.randrange(size // FRAME_SIZE) * FRAME_SIZE if "wal" in file.name else page
        flip(file, start + chance.randrange(120), 1 << chance.randrange(8))
    else:
        for _ in range(20 if kind == "20 bits" else 1):
            flip(file, chance.randrange(size), 1 << chance.randrange(8))


@pytest.mark.timeout(0 if "FUZZ_ROUNDS" in os.environ else 120)
@pytest.mark.parametrize("crashed", [False, True])
@pytest.mark.parametrize(
    ("kind", "most_lost"), [("1 bit", 1), ("framing", 1), ("20 bits", 20), ("sector", 9)]
)
async def test_seeded_damage_gives_no_wrong_record_and_no_uncounted_loss(
    tmp_path, caplog, crashed, kind, most_lost
):
    used_spool(path := tmp_path / "s.db", crashed)
    files = files_of(path)
    figures = Counter()
    for seed in range(ROUNDS):
        restore(tmp_path, files)
        harm(random.Random(seed), tmp_path, kind)
        found, dropped = await salvaged(path)
        assert found == [data for data in READINGS if data in found], seed
        lost = len(set(READINGS[100:]) - set(found))
        figures.update(lost=lost, uncounted=max(0, lost - dropped), overcounted=max(0, dropped - lost))
        figures.update(delivered_again=len(set(found) & set(READINGS[:100])))
        assert lost <= most_lost, seed
        # Without its ledger, the spool can only estimate.
        assert dropped == lost or "an estimate" in caplog.text, seed
        figures.update(estimates=caplog.text.count("an estimate"))
        caplog.clear()
    print(kind, "after a crash" if crashed else "after a stop", ROUNDS, dict(figures))
