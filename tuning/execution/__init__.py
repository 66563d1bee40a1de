"""Making runs: here, in threads, in child processes or on a Dask cluster."""
