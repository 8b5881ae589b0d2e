"""All that is read or kept: file readers, DuckDB, parquet, MLflow and the workspace."""
