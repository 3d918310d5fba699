"""usage: python -m benchmarks.server [READERS ...]

Live readers on loopback, each sending a minute of a dev child's speech as it would be spoken, while
another client has recordings assessed, one after the other. A delay runs from the moment at which a
word ends to that at which its event arrives.
"""

import asyncio
import json
import re
import subprocess
import sys
import time

import httpx
import numpy as np
import torch
from websockets.asyncio.client import connect

from benchmarks.corpus import RATE, dev_children, record, recorded
from benchmarks.shipped.sets import recordings
from childasr.corpus.utterance import by_speaker

SECONDS, CHUNK = 60, RATE // 10


def passages() -> list[tuple[str, np.ndarray]]:
    joined = []
    for spoken in by_speaker(dev_children()).values():
        samples = torch.cat([utterance.audio.load(RATE) for utterance in spoken])[: SECONDS * RATE]
        text = "\n".join(" ".join(utterance.words).lower() for utterance in spoken)
        joined.append((text, (32767 * samples.clamp(-1, 1)).numpy().astype("<i2")))
    return joined


async def read(address: str, text: str, samples: np.ndarray, wait: float) -> list[float]:
    await asyncio.sleep(wait)
    async with connect(f"ws://{address}/follow", proxy=None) as socket:
        await socket.send(json.dumps({"text": text, "sample_rate": RATE}))
        start, delays = time.monotonic(), []

        async def listen() -> None:
            async for message in socket:
                if end := json.loads(message)["end"]:
                    delays.append(time.monotonic() - start - end)

        listening = asyncio.create_task(listen())
        for first in range(0, len(samples), CHUNK):
            await asyncio.sleep(start + (first + CHUNK) / RATE - time.monotonic())
            await socket.send(samples[first : first + CHUNK].tobytes())
        await asyncio.sleep(2)
    await listening
    return delays


async def upload(address: str) -> list[float]:
    children, seconds, end = recordings("children", "dev"), [], time.monotonic() + SECONDS
    async with httpx.AsyncClient(trust_env=False, timeout=SECONDS) as client:
        for utterance in children.utterances:
            if (start := time.monotonic()) > end:
                break
            files = {"audio": children.path(utterance).read_bytes()}
            fields = {"text": " ".join(utterance.words)}
            (
                await client.post(f"http://{address}/assess", files=files, data=fields)
            ).raise_for_status()
            seconds.append(time.monotonic() - start)
    return seconds


async def measure(address: str, count: int) -> dict[str, float]:
    texts = passages()
    readers = [read(address, *texts[n % len(texts)], wait=0.23 * n) for n in range(count)]
    uploads, *by_reader = await asyncio.gather(upload(address), *readers)
    median, ninth = np.quantile(np.concatenate(by_reader), [0.5, 0.9])
    return {
        **{"words": sum(map(len, by_reader)), "median_delay": median, "nine_in_ten": ninth},
        **{"uploads": len(uploads), "median_upload": float(np.median(uploads))},
    }


if __name__ == "__main__":
    command = [sys.executable, "-m", "childasr", "serve", "--port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            found = next(filter(None, (re.search(r"//([\d.:]+)/", line) for line in server.stderr)))
            counts = sys.argv[1:] or ["5", "10"]
            rows = recorded("server") | {n: asyncio.run(measure(found[1], int(n))) for n in counts}
            record("server", {n: rows[n] for n in sorted(rows, key=int)})
        finally:
            server.terminate()
