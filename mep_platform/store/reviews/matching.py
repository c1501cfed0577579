"""Between a stored sweep's id, which a new cut may change, and the moment by which a decision names it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import polars as pl

from mep_platform.ingest.labels import label_key
from mep_platform.schemas.reviews import Origin
from mep_platform.store import parts
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Review, Surgery
from mep_platform.store.reviews.log import HASH_DIGITS, Decision, Moment, Step, in_force
from mep_platform.sweep import DURATION_MS

_TOLERANCE_S = 0.045
"""A new cut may place a stimulus elsewhere in its train, but sweeps start at least 0.1 s apart."""

_Timeline = list[tuple[float, str]]


class _Sweep(NamedTuple):
    label: str
    file: str
    at_s: float
    clock_s: float | None
    elapsed_s: float


class StoredSweeps:
    """One surgery's sweeps, read only when a decision names one."""

    def __init__(self, layout: Layout, surgery: Surgery) -> None:
        self._layout, self._surgery = layout, surgery
        self._labels = {label_key(lead.label): lead.label for lead in surgery.leads}
        self._labels |= {lead.label: lead.label for lead in surgery.leads}

    @cached_property
    def _sweeps(self) -> dict[str, _Sweep]:
        names = self._surgery.parts
        files = parts.read(self._layout, names["recordings"], ["recording_id", "sha256", "clock_s"])
        columns = ["sweep_id", "recording_id", "channel_label", "onset_s", "elapsed_s"]
        sweeps = parts.read(self._layout, names["sweeps"], columns).join(files, "recording_id")
        file, clock_s = pl.col("sha256").str.head(HASH_DIGITS), pl.col("clock_s") + pl.col("onset_s")
        rows = sweeps.select("sweep_id", "channel_label", file, "onset_s", clock_s, "elapsed_s").rows()
        return {sweep_id: _Sweep(*fields) for sweep_id, *fields in rows}

    @cached_property
    def _timelines(self) -> dict[tuple[str, str], _Timeline]:
        """By channel and by what the time is counted from: a file, the clock, or the first sweep."""
        found: dict[tuple[str, str], _Timeline] = defaultdict(list)
        for sweep_id, sweep in self._sweeps.items():
            found[sweep.label, sweep.file].append((sweep.at_s, sweep_id))
            found[sweep.label, "elapsed"].append((sweep.elapsed_s, sweep_id))
            if sweep.clock_s is not None:
                found[sweep.label, "clock"].append((sweep.clock_s, sweep_id))
        return {key: sorted(timeline) for key, timeline in found.items()}

    def moment(self, sweep_id: str) -> tuple[str, Moment]:
        """The sweep's channel, and how a decision names it. Raises KeyError."""
        label, file, at_s, clock_s, _ = self._sweeps[sweep_id]
        return label, Moment(file=file, at_s=round(at_s, 5), clock_s=clock_s and round(clock_s, 4))

    def label(self, channel: str) -> str | None:
        """The stored label that differs from `channel` in case and spacing at most."""
        return self._labels.get(channel) or self._labels.get(label_key(channel))

    def at(self, label: str, moment: Moment) -> list[tuple[str, float]]:
        """The sweep at a moment, and any copies of it, each with how many ms later it now starts."""
        if moment.file is None:
            near = _near(self._timelines.get((label, "elapsed"), []), moment.at_s)
            return [(sweep_id, 0.0) for sweep_id, _ in near[moment.nth : moment.nth + 1]]
        if in_file := self._timelines.get((label, moment.file)):
            near = _near(in_file, moment.at_s)
            least = min((abs(shift) for _, shift in near), default=0)
            return [(sweep_id, shift) for sweep_id, shift in near if abs(shift) == least]
        if moment.clock_s is None:
            return []
        near = _near(self._timelines.get((label, "clock"), []), moment.clock_s)
        # Anonymised files may all start at one time. Then the clock cannot tell which was meant.
        return near if len(near) == 1 else []


def _near(timeline: _Timeline, time_s: float) -> list[tuple[str, float]]:
    first, last = (bisect_left(timeline, (time_s + side * _TOLERANCE_S,)) for side in (-1, 1))
    return [(sweep_id, round(1000 * (at_s - time_s), 1)) for at_s, sweep_id in timeline[first:last]]


def match(sweeps: StoredSweeps, steps: Sequence[Step], origin: Origin) -> tuple[list[Review], list[Step]]:
    """The decisions in force, on today's sweeps; and the steps that name something that is not stored."""
    reviews, unmatched = [], []
    for step in in_force(steps):
        is_whole = True
        for decision in step.decisions:
            label = sweeps.label(decision.channel)
            found = [sweeps.at(label, moment) for moment in decision.sweeps] if label else [[]]
            is_whole &= all(found)
            if label:
                reviews += _reviews(step, origin, decision, label, (one for some in found for one in some))
        if not is_whole:
            unmatched.append(step)
    return reviews, unmatched


def _reviews(
    step: Step, origin: Origin, decision: Decision, label: str, found: Iterable[tuple[str, float]]
) -> list[Review]:
    by_onset: dict[float | None, list[str]] = defaultdict(list) if decision.sweeps else {None: []}
    for sweep_id, shift_ms in found:
        # The onset stays on the same sample of the recording.
        onset_ms = None if decision.onset_ms is None else round(decision.onset_ms - shift_ms, 2)
        by_onset[onset_ms if onset_ms is None else min(max(onset_ms, 0), DURATION_MS)].append(sweep_id)
    return [
        Review(
            step_id=step.id,
            origin=origin,
            action=decision.action,
            channel_label=label,
            sweep_ids=tuple(sweep_ids),
            onset_ms=onset_ms,
            muscle=decision.muscle,
            side=decision.side,
            blind=step.blind,
            reviewer=step.reviewer if origin == "review" else None,
            decided_at=step.at if origin == "review" else None,
        )
        for onset_ms, sweep_ids in by_onset.items()
    ]
