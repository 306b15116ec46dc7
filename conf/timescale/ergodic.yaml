# One set of powers per drop, evaluated by an achievable rate over independent fading draws.
_target_: onebit_mc.trials.assumptions.Ergodic
draws: 100 # the fading draws on which the solver optimises; its first search uses only a few of them
scoring_draws: 400 # independent fading draws on which the solution is evaluated
