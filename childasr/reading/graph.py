"""The former path of `childasr.model.alignment.graph.ALIGNING`."""

from childasr.model.alignment.graph import ALIGNING as ALIGNING
