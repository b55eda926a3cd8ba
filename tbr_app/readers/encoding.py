"""The one place where the bytes of a user's file become text."""

# Valid UTF-8 is hardly ever an accident, whereas almost any bytes are valid UTF-16. A few lines
# of numbers are too little language for the library to rank them itself.
_RANKS = {"ascii": 0, "utf_8": 0, "cp1252": 1, "latin_1": 2}
_RANKS |= dict.fromkeys(("utf_16", "utf_16_le", "utf_16_be", "utf_32"), 3)
# The library's default is meant for prose, and rejects text with many symbols. UTF-16 that is
# read byte by byte scores 4, since every other byte is zero.
_MOST_DISORDER = 3.0


def as_text(data: bytes) -> str | None:
    """The text without its byte order mark, or None if the bytes are not text."""
    from charset_normalizer import from_bytes

    readings = from_bytes(
        data, cp_isolation=[*_RANKS], threshold=_MOST_DISORDER, preemptive_behaviour=False
    )
    best = min(readings, key=lambda reading: _RANKS[reading.encoding], default=None)
    return None if best is None else str(best)
