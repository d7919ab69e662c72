"""Slow links on loopback: relays that delay and pace what passes between two parties."""

import asyncio
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

PIECE = 64 << 10
# Of one connection, in pieces: several times what the link holds, as a router's buffer would.
QUEUE = 32


class Network:
    """Each pair of parties has a link of its own, with this rate in each direction."""

    def __init__(self, bits_per_second: float, round_trip: float) -> None:
        self.seconds_per_byte, self.delay = 8 / bits_per_second, round_trip / 2
        self.loop = asyncio.new_event_loop()
        self.carried: Counter[tuple[str, str]] = Counter()
        self.free_at: dict[tuple[str, str], float] = defaultdict(float)
        self.servers: list[asyncio.Server] = []

    def route(self, caller: str, server: str, address: str) -> str:
        """The address at which `caller` reaches the one that `server` listens on."""

        async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            with suppress(OSError, asyncio.CancelledError):
                far_reader, far_writer = await connect(address)
                there = self.carry((caller, server), reader, far_writer)
                await asyncio.gather(there, self.carry((server, caller), far_reader, writer))
            writer.close()

        starting = asyncio.start_server(relay, "127.0.0.1", 0)
        self.servers.append(asyncio.run_coroutine_threadsafe(starting, self.loop).result())
        return f"127.0.0.1:{self.servers[-1].sockets[0].getsockname()[1]}"

    async def carry(
        self, link: tuple[str, str], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        under_way: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(QUEUE)

        async def send() -> None:
            piece = b"first"
            while piece:
                piece = await reader.read(PIECE)
                self.carried[link] += len(piece)
                start = max(self.free_at[link], self.loop.time())
                self.free_at[link] = start + len(piece) * self.seconds_per_byte
                await under_way.put((self.free_at[link] + self.delay, piece))

        async def deliver() -> None:
            while True:
                due, piece = await under_way.get()
                await asyncio.sleep(due - self.loop.time())
                if not piece:
                    return writer.close()
                writer.write(piece)
                await writer.drain()

        await asyncio.gather(send(), deliver())

    async def close(self) -> None:
        for server in self.servers:
            server.close()
        relays = asyncio.all_tasks() - {asyncio.current_task()}
        for relay in relays:
            relay.cancel()
        await asyncio.gather(*relays, return_exceptions=True)


async def connect(address: str) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """The relay has already accepted, so it waits for a server that is still starting."""
    host, port = address.split(":")
    for _ in range(600):
        with suppress(ConnectionRefusedError):
            return await asyncio.open_connection(host, port)
        await asyncio.sleep(0.05)
    return await asyncio.open_connection(host, port)


@contextmanager
def limited(bits_per_second: float, round_trip: float) -> Iterator[Network]:
    network = Network(bits_per_second, round_trip)
    thread = threading.Thread(target=network.loop.run_forever)
    thread.start()
    try:
        yield network
    finally:
        asyncio.run_coroutine_threadsafe(network.close(), network.loop).result()
        network.loop.call_soon_threadsafe(network.loop.stop)
        thread.join()
        network.loop.close()
