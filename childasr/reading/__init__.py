"""A recording and its text, to times, miscues and scores; and the files that show them."""
