"""The long-running service: ingestion, HTTP API, metrics and child processes."""
