"""wav2vec 2.0, HuBERT and WavLM, which the optional `transformers` library runs."""

import importlib
import math
from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.neural.hub import SAMPLE_RATE, Checkpoint
from childasr.errors import SettingError

KINDS = ("wav2vec2", "hubert", "wavlm")


class Wav2Vec(nn.Module):
    def __init__(self, checkpoint: Checkpoint, depth: int) -> None:
        """Keeps the first `depth` layers."""
        super().__init__()
        try:
            transformers = importlib.import_module("transformers")
        except ImportError as error:
            raise SettingError(
                "An encoder other than Whisper needs transformers. "
                "Run: pip install --upgrade transformers"
            ) from error
        # Hold back its table of the weights that an encoder has no use for.
        verbosity = transformers.logging.get_verbosity()
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        try:
            # Weights and the library's own classes only, so that no name can make it run code.
            folder, safely = checkpoint.folder, {"trust_remote_code": False}
            checkpoint.file("preprocessor_config.json")
            self._extractor = transformers.AutoFeatureExtractor.from_pretrained(folder, **safely)
            self.network = transformers.AutoModel.from_pretrained(
                folder,
                use_safetensors=checkpoint.weights[0].suffix == ".safetensors",
                weights_only=True,
                dtype=torch.float32,
                **safely,
            )
        finally:
            transformers.logging.set_verbosity(verbosity)
        del self.network.encoder.layers[depth:]
        self.width: int = self.network.config.hidden_size
        self.hop: int = math.prod(self.network.config.conv_stride)

    @property
    def layers(self) -> nn.ModuleList:
        return self.network.encoder.layers

    def train(self, mode: bool = True) -> "Wav2Vec":
        """Never in training mode, in which these encoders drop whole layers and mask frames."""
        return super().train(False)

    def forward(
        self, waveforms: Sequence[Float[Tensor, " sample"]], layers: Sequence[int]
    ) -> list[Float[Tensor, "frame layer width"]]:
        """One by one, since some of these normalise over time, which padding would change."""
        return [self._outputs(waveform, layers) for waveform in waveforms]

    def _outputs(self, waveform: Float[Tensor, " sample"], layers: Sequence[int]) -> Tensor:
        samples = waveform.cpu().numpy()
        inputs = self._extractor(samples, sampling_rate=SAMPLE_RATE, return_tensors="pt")
        outputs = self.network(inputs.input_values.to(waveform.device), output_hidden_states=True)
        return torch.stack([outputs.hidden_states[layer][0] for layer in layers], dim=1)
