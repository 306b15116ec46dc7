"""ADC models, the SINDR and its Jacobian, combiners and symbol-level simulation, all on arrays and without configs."""
