"""Logger files."""
