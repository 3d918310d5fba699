# @package _global_
# Kanokphara and Carson-Berndsen: 39 MFCCs from 24 filters, and 15 Gaussians for each state.
frontend: {filters: 24, low_frequency: 0.0, cepstra: 13, deltas: 2}
stages:
  projection: {features: 0}
  tier_mixtures:
    stage: {components: 15, tolerance: 0.05}
tasks:
  manner: {merge_runs: false} # its numbers of models imply a unit for every segment
