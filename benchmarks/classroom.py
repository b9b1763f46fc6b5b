"""One server and a class: frame rates, Pause, a stalled client, closed tabs, and memory.

python -m benchmarks.classroom [--clients 30] [--seconds 10] [--pages 200]
"""

import argparse
import asyncio
import math
import statistics
import time

import psutil

from benchmarks.light_client import LightClient, cpu_seconds, running_server

# The server frees a page 10 s after it closes, looks every 2 s, and collects 5 s after that.
FREEING_SECONDS = 20


async def frame_rates(clients: list[LightClient], server: psutil.Process, seconds: float) -> str:
    before, cpu, began = [client.frames for client in clients], cpu_seconds(server), time.time()
    await asyncio.sleep(seconds)
    frames = [client.frames - count for client, count in zip(clients, before, strict=True)]
    cost, seconds = (cpu_seconds(server) - cpu) / sum(frames), time.time() - began
    return (
        f"least {min(frames) / seconds:.1f}, median {statistics.median(frames) / seconds:.1f} "
        f"frames a second; {cost * 1000:.1f} ms of server CPU a frame"
    )


async def open_and_play(
    url: str, server: psutil.Process, queries: list[str], seconds: float, label: str
) -> tuple[list[LightClient], list[asyncio.Task[None]]]:
    (await LightClient().open(url, "seed=1000")).close()  # the first page loads the kernels
    began = time.perf_counter()
    clients = await asyncio.gather(*(LightClient().open(url, query) for query in queries))
    print(f"{len(clients)} pages, {label}: all ready in {time.perf_counter() - began:.1f} s")
    playing = [asyncio.create_task(client.play()) for client in clients]
    await asyncio.sleep(1)
    print(f"  playing: {await frame_rates(clients, server, seconds)}")
    return clients, playing


async def classroom(url: str, server: psutil.Process, count: int, seconds: float) -> None:
    clients, playing = await open_and_play(url, server, [""] * count, seconds, "all alike")

    # Worse than any page: it reads nothing, yet goes on asking for frames.
    stalled = await LightClient().open(url)
    stalled.reading.clear()
    playing.append(asyncio.create_task(stalled.play(most_in_flight=math.inf)))
    print(f"  beside a stalled client: {await frame_rates(clients, server, seconds)}")

    waits = []
    for client in clients[:10]:
        waits.append(await client.pause())
        client.act("press", "play")
    print(f"  Pause: median {statistics.median(waits):.2f} s, longest {max(waits):.2f} s")

    for task, client in zip(playing, [*clients, stalled], strict=True):
        task.cancel()
        client.close()
    await asyncio.sleep(2)
    cpu = cpu_seconds(server)
    await asyncio.sleep(2)
    print(f"  2 s after all closed: {(cpu_seconds(server) - cpu) / 2:.0%} of a core")


async def memory(url: str, server: psutil.Process, pages: int, rounds: int = 4) -> None:
    sizes = []
    for _ in range(rounds):
        for _ in range(pages // rounds):
            client = await LightClient().open(url)
            client.act("seek", 100)
            await client.until(lambda status: status["t"] == 100)
            client.close()
        await asyncio.sleep(FREEING_SECONDS)
        sizes.append(f"{server.memory_info().rss / 2**20:.0f}")
    print(f"MB after each {pages // rounds} pages opened and closed: {', '.join(sizes)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--pages", type=int, default=200)
    options = parser.parse_args()
    if options.clients:
        with running_server() as (url, server):
            asyncio.run(classroom(url, server, options.clients, options.seconds))
        for label, query in (("a seed each", "seed={}"), ("each at its own step", "step={}0")):
            queries = [query.format(number) for number in range(options.clients)]
            with running_server() as (url, server):
                asyncio.run(open_and_play(url, server, queries, options.seconds, label))
    if options.pages:
        with running_server() as (url, server):
            asyncio.run(memory(url, server, options.pages))


if __name__ == "__main__":
    main()
