"""Every job as a Dask graph. No other package imports Dask."""
