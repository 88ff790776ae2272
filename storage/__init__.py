"""The data folder: DuckDB, the Parquet archive and exports."""
