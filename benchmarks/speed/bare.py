"""The baseline of the stream: an aiomqtt subscriber that only parses the JSON. It prints its messages a second."""

import asyncio
import json
import sys
import time

import aiomqtt


async def listen(port: int, count: int) -> None:
    """With a `count` of 0 it only leaves its session at the broker."""
    async with aiomqtt.Client("127.0.0.1", port, identifier="bare", clean_session=False) as client:
        if not count:
            await client.subscribe("mastwatch/#", qos=1)
            return
        started, heard = time.perf_counter(), 0
        async for message in client.messages:
            json.loads(message.payload)
            if (heard := heard + 1) == count:
                print(count / (time.perf_counter() - started))
                return


if __name__ == "__main__":
    asyncio.run(listen(*map(int, sys.argv[1:])))
