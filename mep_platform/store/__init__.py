"""Parts, snapshots, the DuckDB catalog and the model registry."""
