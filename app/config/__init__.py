"""The configuration: what it may hold, and how its file is read."""
