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
precision: null # such as 0.01: stop drawing once the 95 % interval is within 1 %
precision_metric: null # the variable that must be that precise; by default what the problem optimises
min_realizations: 30 # before precision may stop a sweep point
n_jobs: -1 # workers: all cores. With Slurm it is the number of jobs, and 16 by default
output: null # a folder of its own under ./outputs
title: "" # of the figures
