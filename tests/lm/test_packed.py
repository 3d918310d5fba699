import random

import pytest
import torch

from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.packed import PackedNgram, in_half_precision


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("size", [5, 40_000, 70_000])
def test_packing_loses_nothing(size, order):
    words, choose = [f"w{n}" for n in range(size)], random.Random(0).choices
    model = estimate_ngram([choose(words, k=5) for _ in range(200)], words, order)
    for given in (model, in_half_precision(model)):
        again = PackedNgram.of(given).unpacked()
        assert again.words == given.words
        for name in ("grams", "log_probabilities", "log_backoffs"):
            torch.testing.assert_close(getattr(again, name), getattr(given, name), atol=0, rtol=0)
    assert PackedNgram.of(given).log_probabilities[0].dtype == torch.half
