"""What runs under the flows: Prefect's server, the parallel workers, and child processes that end with us."""
