"""The engines that run trials: worker processes, a Dask cluster or Hydra's launchers.

The driver is the process that runs the study. It sends tasks to the workers and collects their results.
"""
