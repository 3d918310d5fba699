"""Whisper (Radford and others, 2023), run without the work of its 30 seconds of padding."""
