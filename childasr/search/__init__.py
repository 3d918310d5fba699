"""Words to graphs, language models, grammars and the beam decoder."""
