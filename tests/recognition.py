"""What many tests ask of a recognizer."""

from childasr.search import count_errors


def recognised(recognizer, utterances):
    """The words that it finds, taking all utterances for one speaker's."""
    return [
        hypothesis.words
        for hypothesis in recognizer.decode([u.audio.load(16000) for u in utterances])
    ]


def errors_of(recognizer, utterances):
    pairs = zip(utterances, recognised(recognizer, utterances), strict=True)
    return sum(count_errors(utterance.words, words).errors for utterance, words in pairs)
