"""What transcripts call a speaker in place of a name. Like the headings of a table, these are
conventions of files, whatever language is spoken."""

import re

_CHILDREN = "child|chi|kid|student|pupil|reader"
_ADULTS = "adult|teacher|tutor|parent|mother|father|examiner|clinician|interviewer"
_ANYONE = "speaker|spk|participant|interviewee|[qa]"

CHILD = re.compile(rf"(.*[\W_])?({_CHILDREN})[ _]?\d*", re.IGNORECASE)
ADULT = re.compile(rf"({_ADULTS})[ _]?\d*", re.IGNORECASE)
ROLE = re.compile(rf"({_CHILDREN}|{_ADULTS}|{_ANYONE})[ _]?\d*", re.IGNORECASE)
