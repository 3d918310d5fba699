# What can be recognised. Each system tunes on dev over a task's grid; one value fixes a setting.
tasks:
  words:
    _target_: childasr.experiment.tasks.Words
    order: 3 # of the n-gram, unless data.lm brings one
    text_weight: 0.0 # with data.lm: mix the training text's n-gram into it by this weight
    english_weight: 0.0 # mix in a trigram of general English by this weight
    most_ngrams: 200000 # a mixture is pruned to this size
    corpus: null # with data=mixed: the utterances, words and text of this corpus alone
    rescoring: null # a second pass, which opens the vocabulary; any task takes one. {} is Whisper's.
    tuning:
      lm_weights: [13, 16, 19, 23]
      word_penalties: [-0.3, 0.5, 1.3] # a log probability taken from every word
  everyday: # with no help from the corpus's lexicon
    _target_: childasr.experiment.tasks.EverydayWords
    words: 20000 # the commonest of general English, and those of the training text
    text_weight: 0.3 # of the training text's trigram; the rest is general English
    most_ngrams: 300000
    rescoring: null
    tuning: {lm_weights: [11, 14, 17, 20], word_penalties: [0.5]}
  phones:
    _target_: childasr.experiment.tasks.Phones
    order: 2
    corpus: ${..words.corpus}
    tuning:
      lm_weights: [8, 12, 17]
      word_penalties: [-1, 0, 1]
  digits:
    _target_: childasr.experiment.tasks.WordLoop
    words: [zero, one, two, three, four, five, six, seven, eight, nine]
    tuning:
      lm_weights: [20] # in a free loop it only scales the penalty and the beam
      word_penalties: [-1, 1, 3, 5, 8]
  all_digits: # for systems that have learnt from no child
    _target_: childasr.experiment.tasks.WordLoop
    words: ${..digits.words}
    tuning: ${..digits.tuning}
    train_children: true
  prompts:
    _target_: childasr.experiment.tasks.Prompts
    tuning:
      lm_weights: [13, 17, 22]
      word_penalties: [0.5]
  small_vocabulary: # runs of the train children's commonest words, with no language model
    _target_: childasr.experiment.small_vocabulary.SmallVocabulary
    words: 70
    shortest_run: 2
    aligner: neural_small # cuts the runs out; a shipped model or a file
    tuning:
      lm_weights: [14] # in a free loop it only scales the penalty and the beam
      word_penalties: [-2.2, -1.2, -0.3, 0.6, 2, 3.5, 5]
  manner:
    _target_: childasr.experiment.tier_task.TierValues
    tier: manner
    table: ${feature_table}
    merge_runs: true # neighbours of one value count as one, on every tier
    tuning: {lm_weights: [9, 14, 21], word_penalties: [-1, -0.5, 0, 0.5]}
  place: {_like_: "${..manner}", tier: place}
  voicing: {_like_: "${..manner}", tier: voicing}
  vowel_type: {_like_: "${..manner}", tier: vowel_type}
  vowel_height: {_like_: "${..manner}", tier: vowel_height}
  rounding: {_like_: "${..manner}", tier: rounding}
