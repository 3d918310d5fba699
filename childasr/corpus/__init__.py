"""Files to utterances: audio, transcripts, lexicons, corpus layouts and the synthetic demo."""
