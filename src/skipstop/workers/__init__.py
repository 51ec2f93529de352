"""Private. Where simulations run: on this machine's cores, or on a Dask cluster."""
