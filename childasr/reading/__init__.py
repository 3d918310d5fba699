"""A recording and its text, to times, miscues and scores."""
