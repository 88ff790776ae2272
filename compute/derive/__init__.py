"""From a station's window statistics to its tables."""
