"""Results to TextGrid, CTM, subtitles, JSON, CSV and pages."""
