# The keys that the options of `receiver` and `scoring` share. An option includes them through its defaults list.
combiner: mmse # or textbook_mr, textbook_zf, mmse_unaware; mr and zf follow the gain control
distortion: exact # or uncorrelated: the usual approximation, which ignores correlation between antennas
fusion: central # or lsfd (large-scale fading decoding) or sum: each BS combines locally, and the results are fused
serving_bs: null # the number of BSs that serve each UE, strongest first; null for all
