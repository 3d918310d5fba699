"""How function words sound in connected speech, beyond what the dictionary lists."""

WEAK_FORMS = {
    "am": ("AH M",),
    "and": ("AH N", "AE N"),
    "are": ("AH",),
    "at": ("AH T",),
    "but": ("B AH T",),
    "for": ("F AH",),
    "had": ("HH AH D", "AH D"),
    "has": ("AH Z",),
    "have": ("HH AH V", "AH V"),
    "he": ("IY",),
    "her": ("ER", "HH AH", "AH"),
    "him": ("IH M",),
    "his": ("IH Z",),
    "must": ("M AH S",),
    "were": ("W AH",),
    "will": ("AH L",),
    "you": ("Y AH",),
    "your": ("Y ER", "Y AH"),
}
