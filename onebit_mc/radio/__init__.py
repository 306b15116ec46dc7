"""ADC laws, the SINDR and its Jacobian, combiners and symbol-level simulation. Knows arrays only."""
