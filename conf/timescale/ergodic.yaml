# One set of powers per drop, scored by an achievable rate over fresh fading draws.
_target_: onebit_mc.trials.assumptions.Ergodic
draws: 100 # on which the solver chooses; it explores on the first few
scoring_draws: 400 # fresh ones, on which its choice is scored
