# @package _global_
# Blomberg and Elenius (2007): their front end, monophones of 32 Gaussians, and 25 factors.
frontend: {window: 0.028, filters: 26, low_frequency: 0.0, high_frequency: 7600.0, cepstra: 13, deltas: 2, delta_reach: 2}
states_per_phone: 3
warps: {lowest: 1.0, highest: 2.0, count: 25}
stages:
  tying: {states: 1} # no splits, so phones have no context
  projection: {features: 0}
  triphones: {components: 32}
multi_warp: {copies: null}
