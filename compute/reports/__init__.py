"""Tables and reports that are worked out on request from stored windows and days."""
