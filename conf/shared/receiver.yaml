# The keys that every option of `receiver` and `scoring` has. Each takes them in through its defaults list.
combiner: mmse # or textbook_mr, textbook_zf, mmse_unaware; mr and zf follow the gain control
distortion: exact # or uncorrelated, the usual approximation
fusion: central # or each BS combines alone, and the results are fused: lsfd, sum
serving_bs: null # how many of its strongest BSs serve a UE; null for all
