"""Tables and reports that are computed on request from stored windows and days."""
