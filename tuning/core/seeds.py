"""The seeds of a study: from 1 to 2³¹ − 1, as iRace's are, and never the same one twice."""

import hashlib

_PRIME = 2**31 - 1
_STREAMS = ("tuning", "pilot", "validation", "evaluate")
_STREAM_LENGTH = _PRIME // len(_STREAMS)


def run_seeds(study_seed: int, stream: str, first: int, count: int) -> list[int]:
    """Members of one of a study's streams. Held-out seeds are disjoint by construction."""
    digest = hashlib.sha256(str(study_seed).encode()).digest()
    start = int.from_bytes(digest[:8]) + _STREAMS.index(stream) * _STREAM_LENGTH + first
    # 5 is coprime to the prime − 1, so the fifth power permutes the residues.
    return [1 + pow(start + k, 5, _PRIME) for k in range(count)]
