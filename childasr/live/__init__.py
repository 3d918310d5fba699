"""Following a reading, and transcribing, while the speech is still coming."""
