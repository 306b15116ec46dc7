"""Where trials run: worker processes, a Dask cluster or Hydra's launchers."""
