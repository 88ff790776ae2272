"""Start Streamlit on HOST and PORT, and end when standard input closes."""

import logging
import os
import sys
import threading
from pathlib import Path

from streamlit.web import cli

from mastwatch.dashboard.palette import BLUE


def _end_with_parent() -> None:
    while os.read(0, 1024):
        pass
    os._exit(0)


def is_worth_logging(record: logging.LogRecord) -> bool:
    """Filter out Streamlit's harmless error about a reader who closed the page during a transfer."""
    error = record.exc_info[1] if record.exc_info else None
    return type(error).__name__ not in ("WebSocketDisconnect", "WebSocketDisconnected")


if __name__ == "__main__":
    logging.getLogger("uvicorn.error").addFilter(is_worth_logging)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    options = {
        "server.address": sys.argv[1],
        "server.port": sys.argv[2],
        "server.headless": "true",
        "server.fileWatcherType": "none",
        "browser.gatherUsageStats": "false",
        "browser.serverAddress": "localhost",  # Otherwise it asks the internet for this machine's address.
        "client.toolbarMode": "viewer",
        "client.showErrorDetails": "none",
        "global.developmentMode": "false",
        "logger.level": "warning",
        "logger.hideWelcomeMessage": "true",
        "runner.magicEnabled": "false",
        "theme.light.primaryColor": BLUE,
        "theme.dark.primaryColor": BLUE,
    }
    cli.main(
        ["run", str(Path(__file__).with_name("frontend.py")), *(f"--{name}={value}" for name, value in options.items())]
    )
