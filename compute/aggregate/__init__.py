"""From samples to window statistics: calibration, checks on samples, amendments and summaries."""
