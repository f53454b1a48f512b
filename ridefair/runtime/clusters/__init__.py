"""Starting a Dask cluster, joining one, and TLS."""
