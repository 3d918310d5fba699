"""The parameters of the reading graph, in nats. The stage `reading_graph` learns them."""

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.model import Model

DEFAULT_WEIGHTS = {
    "voice": 0.7,  # the scale of the log probability of the reader's voice, or of an adult's
    # Phones. A `hold` is for each tenth of a second in a state.
    "changed": -9.2,
    "dropped": -11.3,
    "edit_share": -3.8,  # for a change or a loss, divided by the number of phones
    "changed_hold": -3.8,
    # Words
    "broken": -12.6,  # a pause inside,
    "broken_phone": -3.6,  # and then the same phone again
    "broken_hold": -0.7,
    "false_start": -16.7,
    "another": -13.8,  # word in its place
    "another_length": -0.7,  # times the log of the number of phones
    "another_after_pause": -0.4,
    "another_again": 9.4,  # straight after one
    "another_alone": 5.7,  # divided by the number of words in the text
    "another_brief": -1.3,  # for each tenth of a second that it is too short
    "another_hold": -2.3,
    "another_hold_short": -0.3,  # divided by the number of phones
    # The text
    "skip": -3.6,
    "skip_length": -11.0,  # times the log of the number of words
    "skip_abruptly": -1.0,
    "repeat": -22.3,
    "repeat_length": -9.2,
    "leap": -30.9,  # to anywhere
    "stop": -18.0,
    "stop_near_end": -35.3,  # divided by the number of words left
    "nothing": -14.8,  # of the text is read
    # Voices
    "talk": -13.8,
    "talk_inside": 5.6,
    "talk_abruptly": 1.5,
    "talk_hold": -2.6,
    "closing_hold": 6.2,  # more, once the reader has stopped to chat
    "adult": -7.6,
    "adult_hold": -2.5,
    "told": -10.2,
    "told_abruptly": -5.2,
    # The log odds that the best path is a reading, and no chance likeness: see `match_evidence`.
    "match_fit": 2.0,
    "match_speech": 3.0,
    "match_text": 2.4,
    "match_jumps": -1.9,
    "match_run": 2.4,
    "match_others": -10.7,
    "match": -3.4,
}
"""For a model that has learnt none."""

NAMES = tuple(DEFAULT_WEIGHTS)
MATCH = slice(NAMES.index("match_fit"), None)
Weights = Float[Tensor, " weight"]


def weights_of(model: Model) -> Weights:
    learnt = dict(model.reading_weights)
    return torch.tensor([learnt.get(name, weight) for name, weight in DEFAULT_WEIGHTS.items()])
