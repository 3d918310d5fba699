# @package _global_
# Stemmer and others (2003): the whole band, all the children's speech, and the oracle's 35 factors.
# The paper gives no more of its front end.
frontend: {low_frequency: 0.0, high_frequency: 8000.0}
stages:
  curve: {utterances: 100000}
  best_factor:
    grid: {lowest: 0.8, highest: 1.48, count: 35}
