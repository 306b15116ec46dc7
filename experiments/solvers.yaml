defaults:
  - config
  - override problem: min_power
  - _self_
title: Cost and success rate of all solvers on min-power problems
realizations: 50
solver: {record: true}
sweep:
  case:
    one BS: {scenario: single_bs, problem.target: 13}
    one BS at its limit: {scenario: single_bs, problem.target: 15.1}
    two BSs: {scenario: two_bs, scenario.distance_m: 30, problem.target: 13}
    second peak: {scenario: two_bs, scenario.distance_m: 10, problem.target: 17}
    dithering: {scenario: two_bs, scenario.distance_m: 10, problem.target: 20, problem.dithering: optimized}
  solver: [joint, bcd, fixed_point, gradient, fractional, full_power]
plot: {kind: costs, x: case}
