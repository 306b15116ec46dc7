# The base of every study: the groups with their default options, and the top-level keys.
defaults:
  - scenario: single_bs
  - pathloss: paper
  - channel: rayleigh
  - waveform: narrowband
  - csi: perfect
  - estimator: lmmse
  - timescale: instant
  - receiver: one_bit
  - scoring: same
  - problem: max_min
  - solver: joint
  - symbols: none
  - detector: linear
  - energy: none
  - engine: local
  - _self_

seed: 0
realizations: 100 # per sweep point
precision: null # such as 0.01: stop adding realizations once the 95 % confidence interval is within 1 %
precision_metric: null # the variable to which `precision` applies; null means what the problem optimises
min_realizations: 30 # the minimum number of realizations before `precision` may stop a sweep point
n_jobs: -1 # the number of workers; -1 uses all cores. With Slurm it is the number of jobs, and 16 by default
output: null # the folder for the results; null gives the study its own folder under ./outputs
title: "" # the title of the figures
