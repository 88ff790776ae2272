"""Keep the dashboard's process running for as long as the service runs."""

import asyncio
import logging
import os
import subprocess
import sys
from contextlib import suppress

from mastwatch.config.model import Dashboard
from mastwatch.service.access import Access

log = logging.getLogger(__name__)


def _environment(settings: Dashboard, service: str, access: Access) -> dict[str, str]:
    """Return the dashboard's environment. It has the token only if local readers are trusted."""
    trusts_local_readers = not (settings.public or settings.ask_token)
    return {
        **os.environ,
        "MASTWATCH_SERVICES": " ".join([service, *settings.services]),
        "MASTWATCH_READ_TOKEN": access.read_token or "",
        "MASTWATCH_LOCAL_TOKEN": access.token if trusts_local_readers else "",
        "MASTWATCH_TAKES_CHANGES": "" if settings.public else "yes",
    }


async def run_dashboard(settings: Dashboard, port: int, service: str, access: Access) -> None:
    """Run the dashboard. It ends when its standard input closes, so it cannot outlive even a killed service."""
    environment = _environment(settings, service, access)
    command = [sys.executable, "-P", "-m", "mastwatch.dashboard", settings.host, str(port)]
    delay, clock = 1.0, asyncio.get_running_loop().time
    while True:
        started = clock()
        # Not asyncio's own subprocesses: on Windows they need the event loop that aiomqtt cannot use.
        process = await asyncio.to_thread(
            subprocess.Popen,
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,
        )
        try:
            while process.poll() is None:  # noqa: ASYNC110
                await asyncio.sleep(0.5)
        finally:
            if process.stdin:
                process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                await asyncio.to_thread(process.wait, 3)
            process.kill()
        delay = 1 if clock() - started > 60 else min(2 * delay, 60)
        log.warning("The dashboard ended with status %s. Starting it again in %g s.", process.returncode, delay)
        await asyncio.sleep(delay)
