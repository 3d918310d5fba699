"""What many tests ask of a recognizer."""

from childasr.search import count_errors


def heard(recognizer, utterances):
    """The words that it finds, taking all utterances for one speaker's."""
    return [each.words for each in recognizer.decode([u.audio.load(16000) for u in utterances])]


def errors_of(recognizer, utterances):
    pairs = zip(utterances, heard(recognizer, utterances), strict=True)
    return sum(count_errors(utterance.words, words).errors for utterance, words in pairs)
