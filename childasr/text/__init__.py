"""Files to words: passages, transcripts and tables, in any language."""
