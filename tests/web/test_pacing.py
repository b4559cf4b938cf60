import time

import trio

from gateway.web.pacing import SHARED_FOR, SharedDocument


async def test_viewers_share_a_document_for_a_short_time(autojump_clock):
    versions, bodies = iter("12"), []
    document = SharedDocument(lambda: ["version ", next(versions)])

    async def view():
        bodies.append(await document.body())

    async with trio.open_nursery() as nursery:
        for _ in range(5):
            nursery.start_soon(view)
    await trio.sleep(SHARED_FOR + 0.01)
    await view()
    assert bodies == [b"version 1"] * 5 + [b"version 2"]


async def test_another_task_takes_many_turns_between_two_slices(nursery, autojump_clock):
    events = []

    def slow_pieces():
        for _ in range(2):
            time.sleep(0.001)
            events.append("piece")
            has_begun.set()
            yield "x"

    async def transaction():
        await has_begun.wait()
        for _ in range(10):
            await trio.lowlevel.checkpoint()
        events.append("transaction")

    has_begun = trio.Event()
    nursery.start_soon(transaction)
    assert await SharedDocument(slow_pieces).body() == b"xx"
    assert events == ["piece", "transaction", "piece"]
