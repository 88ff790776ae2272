"""The engine of a data folder, which stores samples, keeps the results up to date, and answers queries."""
