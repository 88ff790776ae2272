"""The types of the API's responses. The command line and the dashboard use the same classes."""
