# @package _global_
# Children read more slowly than the model expects: a longer frame period, or PSOLA.
baseline: adult

systems:
  adult:
    speakers: adults
    stages: [flat_start, monophones, tying, projection, triphones]
    tasks: [words, phones]
  adult_vtln:
    parent: adult
    steps: [vtln]
    tune: true
    tasks: ${..adult.tasks}
  period_by_rate:
    parent: adult
    steps: [period_by_rate]
    tune: true
    tasks: ${..adult.tasks}
  period_by_rate_oracle:
    parent: adult
    steps: [period_by_rate]
    given_transcripts: true
    tune: true
    tasks: ${..adult.tasks}
  period_by_likelihood:
    parent: adult
    speakers: ${..adult.speakers}
    stages: [ubm]
    steps: [period_by_likelihood]
    tune: true
    tasks: ${..adult.tasks}
  period_by_likelihood_oracle:
    parent: adult
    speakers: ${..adult.speakers}
    stages: [ubm]
    steps: [period_by_likelihood]
    given_transcripts: true
    tune: true
    tasks: ${..adult.tasks}
  period_local:
    parent: adult
    steps: [period_local]
    tune: true
    tasks: ${..adult.tasks}
  period_trained:
    parent: adult
    speakers: ${..adult.speakers}
    stages: [rate_normalised_triphones]
    steps: [period_local]
    tune: true
    tasks: ${..adult.tasks}
  psola:
    parent: adult
    speakers: children
    part: dev
    stages: [best_duration]
    tune: true
    tasks: ${..adult.tasks}
  psola_speaker:
    parent: adult
    steps: [speaker_duration]
    tune: true
    tasks: ${..adult.tasks}
  psola_speaker_oracle:
    parent: adult
    steps: [best_duration]
    given_transcripts: true
    tune: true
    tasks: [phones, words] # steps decode the first task
  vtln_rate: # period_trained with a warp
    parent: adult
    baseline: adult_vtln
    speakers: ${..adult.speakers}
    stages: ${..period_trained.stages}
    steps: [vtln, period_local]
    tune: true
    tasks: ${..adult.tasks}
  vtln_period:
    parent: adult
    baseline: adult_vtln
    steps: [vtln, period_by_rate]
    tune: true
    tasks: ${..adult.tasks}
  vtln_psola:
    parent: adult
    baseline: adult_vtln
    steps: [vtln, speaker_duration]
    tune: true
    tasks: ${..adult.tasks}
