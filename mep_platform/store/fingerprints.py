"""Telling a copy of a recording by its samples, whatever its name and its header say.

A recording is a copy of others only if they hold every one of its sweeps. So a calibration signal at the
start of each patient's file makes no file a copy.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mep_platform.store import parts
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Surgery
from mep_platform.sweep import SAMPLES_PER_MS, Samples

_AFTER_ARTIFACT = 20 * SAMPLES_PER_MS
_FEWEST_STEPS = 100


def sweep_digests(samples: Samples) -> list[str | None]:
    """None for a sweep that barely moves: blank or saturated sweeps can be alike without being copies."""
    lively = np.count_nonzero(np.diff(samples[:, _AFTER_ARTIFACT:]), axis=1) >= _FEWEST_STEPS
    return [
        hashlib.sha256(sweep).hexdigest()[:24] if moves else None
        for sweep, moves in zip(samples, lively, strict=True)
    ]


def sweep_set(digests: Sequence[str | None]) -> frozenset[str]:
    """A recording's digests, and `flat 0`, `flat 1` and so on: a copy has no more flat sweeps either."""
    return frozenset([*filter(None, digests), *(f"flat {number}" for number in range(digests.count(None)))])


@dataclass(frozen=True)
class Fingerprint:
    """What tells one stored recording from another."""

    recording_id: str
    sha256: str
    sweeps: frozenset[str]
    """Its `sweep_set`."""
    lively: frozenset[str]
    """The digests among them."""


class Originals:
    def __init__(self, fingerprints: Iterable[Fingerprint]) -> None:
        self.hashes: set[str] = set()
        self.sweeps: set[str] = set()
        for fingerprint in fingerprints:
            self.hashes.add(fingerprint.sha256)
            self.sweeps |= fingerprint.sweeps

    def have(self, other: Fingerprint) -> bool:
        """Whether `other` is a copy: the same file, or one with nothing but sweeps of these."""
        return other.sha256 in self.hashes or (bool(other.lively) and other.sweeps <= self.sweeps)


def stored_fingerprints(layout: Layout, surgery: Surgery) -> list[Fingerprint]:
    """Of its recordings that have sweeps. A damaged part gives none."""
    recordings, sweeps = surgery.parts["recordings"], surgery.parts["sweeps"]
    if not (parts.is_intact(layout, recordings) and parts.is_intact(layout, sweeps)):
        return []
    hashes = dict(parts.read(layout, recordings, ["recording_id", "sha256"]).iter_rows())
    digests = defaultdict(list)
    for recording_id, digest in parts.read(layout, sweeps, ["recording_id", "digest"]).iter_rows():
        digests[recording_id].append(digest)
    return [
        Fingerprint(key, hashes[key], sweep_set(own), frozenset(filter(None, own)))
        for key, own in digests.items()
    ]
