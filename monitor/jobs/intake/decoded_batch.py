"""What a batch of messages has come to, before it is written."""

import zlib

from monitor.model.readings import Reading, SeriesKey
from monitor.sources.devices.decoder import Message
from monitor.sources.devices.outcomes import OUTCOMES, Rejected
from monitor.store.devices import Rejection

SAMPLES_PER_OUTCOME = 8
SAMPLE_LENGTH = 300


class DecodedBatch:
    def __init__(self) -> None:
        self.counts = dict.fromkeys(OUTCOMES, 0)
        self.readings: list[Reading] = []
        # An ordered set.
        self.new_series: dict[SeriesKey, None] = {}
        self.rejections: dict[tuple[str, str, str, int], Rejection] = {}

    def reject(self, site_id: str, device_id: str, problem: Rejected, message: Message) -> None:
        self.counts[problem.outcome] += 1
        topic = _sample(message.topic[:SAMPLE_LENGTH])
        bucket = zlib.crc32(f"{topic} {problem.reason}".encode()) % SAMPLES_PER_OUTCOME
        key = (site_id, device_id, problem.outcome, bucket)
        earlier = self.rejections.get(key)
        count = earlier.message_count + 1 if earlier else 1
        payload = _sample(message.payload[:SAMPLE_LENGTH].decode(errors="replace"))
        self.rejections[key] = Rejection(
            *key, count, message.arrival_ms, problem.reason, topic, payload
        )


def _sample(text: str) -> str:
    """Text that any database will store and any terminal can show."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)
