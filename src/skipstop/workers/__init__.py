"""Runs simulations in parallel, on this machine's cores or on a Dask cluster."""
