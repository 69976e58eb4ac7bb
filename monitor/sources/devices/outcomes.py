"""What can become of a message. The names are stored, and appear in metrics."""

STORED = "stored"
# A device's message that holds no reading: a voltage, a status, a sum that is counted elsewhere.
IGNORED = "ignored"
# A stored copy of unknown age.
RETAINED = "retained"
MALFORMED = "malformed"
OVERSIZED = "oversized"
INVALID = "invalid"
FUTURE = "future"
UNKNOWN_TOPIC = "unknown_topic"
OVER_LIMIT = "over_limit"
OUTCOMES = (
    *(STORED, IGNORED, RETAINED),
    *(MALFORMED, OVERSIZED, INVALID, FUTURE, UNKNOWN_TOPIC, OVER_LIMIT),
)


class Rejected(Exception):
    """A message, or one value in it, cannot be used."""

    def __init__(self, outcome: str, reason: str) -> None:
        super().__init__(reason)
        self.outcome = outcome
        self.reason = reason
