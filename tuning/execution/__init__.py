"""Making runs through joblib: in threads, in processes or on a Dask cluster."""
