"""Where in a file the sweeps start. One rule serves all layouts, and it needs no samples."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mep_platform.edf.codes import EdfError
from mep_platform.edf.timeline import Timeline, gaps_s
from mep_platform.findings import Finding
from mep_platform.ingest import cutting_codes as codes
from mep_platform.ingest.cutting_settings import DEFAULT_STIMULUS_PATTERN, CutSettings
from mep_platform.ingest.stimulation import stimulation_in
from mep_platform.sweep import DURATION_MS

Layout: TypeAlias = Literal["records", "single", "continuous"]

_SWEEP_S = DURATION_MS / 1_000
_SHORTEST_SWEEP_S = 0.060
_LONGEST_SWEEP_RECORD_S = 0.5
# A device may start to record just after the stimulus, to keep the artifact out.
_LONGEST_DELAY_S = 0.010
# Stimuli 100 ms apart stay two sweeps, even if their times were rounded.
_ROUNDING_S = 0.0005
_EPSILON_S = 1e-6

_KEY_VALUE = re.compile(r"\s*([^\W\d][\w ./-]{0,40}?)\s*[:=]\s*\S")
_KEY_OF_STIMULATION = re.compile(
    r"stim|reiz|mod[aeou]|typ|tipo|meth?od|proto|program|techn|test|trace", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class Stimulus:
    onset_s: float
    record: int
    offset_s: float
    """From the start of `record`."""
    run: range
    """The records without a gap between them from which its sweep may take samples."""
    stimulation: str | None

    def recorded_s(self, record_duration_s: float) -> float:
        return (self.run.stop - self.record) * record_duration_s - self.offset_s


class _Mark(NamedTuple):
    onset_s: float
    text: str
    record: int | None
    """The record that was being taken at that time."""


def find_stimuli(
    timeline: Timeline, duration_s: float, settings: CutSettings
) -> tuple[Layout, list[Stimulus], list[Finding]]:
    """The file's layout, and the stimuli that have a sweep, in time order."""
    onsets = timeline.record_onsets_s
    marks = _marks(timeline, duration_s, settings.stimulus_pattern)
    gaps = gaps_s(np.sort(onsets), duration_s)
    apart = len(onsets) == 1 or _most(gaps > 0)
    if settings.layout != "records" and _most(gaps < 0):
        raise EdfError(
            codes.RECORDS_OVERLAP(
                "most records overlap in time, so their onsets or the record duration are wrong; "
                'if each record is a sweep, set `layout = "records"` in center.toml'
            )
        )
    by_record = _each_record_is_a_sweep(
        onsets, duration_s, marks, apart=apart, declared=settings.layout == "records"
    )
    if not marks and not by_record:
        raise EdfError(
            codes.NO_STIMULI(
                "no annotation marks a stimulus, and the records do not look like sweeps, so this may be "
                "free-running EMG; in center.toml, set `stimulus_pattern` to match the marks, "
                'or `layout = "records"` if each record is a sweep'
            )
        )
    if settings.stimulus_pattern == DEFAULT_STIMULUS_PATTERN:
        marks = _without_descriptions(marks, onsets, by_record=by_record)

    borders = np.arange(len(onsets) + 1) if by_record else _run_borders(onsets, duration_s)
    stimuli = _first_pulses(marks, onsets, borders)
    findings = []
    if outside := sum(mark.record is None for mark in marks):
        findings.append(
            codes.STIMULUS_OUTSIDE(
                f"{outside:,} of {len(marks):,} stimulus marks lie outside the recorded time"
            )
        )
    if by_record:
        unmarked = list(_unmarked_records(stimuli, onsets, settings.stimulus_offset_ms / 1_000))
        if stimuli and unmarked:
            findings.append(
                codes.STIMULUS_UNMARKED(
                    f"{len(unmarked):,} of {len(onsets):,} records have no stimulus mark, and are cut at `stimulus_offset_ms`"
                )
            )
        stimuli = sorted(stimuli + unmarked, key=lambda stimulus: (stimulus.onset_s, stimulus.record))
    if not stimuli:
        raise EdfError(
            codes.NO_STIMULI(
                "every stimulus mark lies outside the recorded time; check `stimulus_pattern` and `layout` in center.toml"
            )
        )

    kept, length_findings = _long_enough(stimuli, duration_s)
    layout: Layout = "continuous"
    if len(onsets) > 1 and (by_record or apart):
        layout = "records"
    elif len(onsets) == 1 and len(stimuli) == 1:
        layout = "single"
    return (
        layout,
        _with_stated_stimulation(kept, timeline, everywhere=layout == "single"),
        findings + length_findings,
    )


def _most(flags: NDArray[np.bool_]) -> bool:
    return bool(2 * np.count_nonzero(flags) > len(flags))


def _marks(timeline: Timeline, duration_s: float, pattern: str) -> list[_Mark]:
    matches = re.compile(pattern, re.IGNORECASE).search
    onsets = timeline.record_onsets_s
    order = np.argsort(onsets, kind="stable")
    in_order = onsets[order]

    def record_at(time_s: float, stored_in: int) -> int | None:
        after = int(in_order.searchsorted(time_s + _EPSILON_S))
        # Where records overlap, the one that stores the mark is the one that it belongs to.
        for record in (stored_in, int(order[max(after - 1, 0)])):
            if -_EPSILON_S <= time_s - onsets[record] < duration_s - _EPSILON_S:
                return record
        if after < len(order) and in_order[after] - time_s <= _LONGEST_DELAY_S + _EPSILON_S:
            return int(order[after])
        return None

    return [
        _Mark(annotation.onset_s, annotation.text, record_at(annotation.onset_s, stored_in))
        for annotation, stored_in in zip(timeline.annotations, timeline.annotation_records, strict=True)
        if matches(annotation.text.strip())
    ]


def _each_record_is_a_sweep(
    onsets: NDArray[np.float64], duration_s: float, marks: list[_Mark], *, apart: bool, declared: bool
) -> bool:
    short = duration_s <= _LONGEST_SWEEP_RECORD_S
    if not marks:
        return declared or (short and apart)
    if apart or not declared:
        return short and apart
    # Marks outrank the setting where they show a continuous recording: their sweeps cross record borders.
    placed = [(mark.record, mark.onset_s) for mark in reversed(marks) if mark.record is not None]
    firsts = dict(placed)
    return short and all(
        onsets[record] + duration_s - onset_s > _SHORTEST_SWEEP_S - _EPSILON_S
        for record, onset_s in firsts.items()
    )


def _without_descriptions(marks: list[_Mark], onsets: NDArray[np.float64], *, by_record: bool) -> list[_Mark]:
    """Drop notes such as `Stimulation: TES` at the head of a record or file: they say what, not when."""

    def describes(mark: _Mark) -> bool:
        pair = _KEY_VALUE.match(mark.text)
        return pair is not None and not re.fullmatch(r"stim(ulus)?[\W\d_]*", pair[1], re.IGNORECASE)

    def at_head(mark: _Mark) -> bool:
        head_s = onsets[mark.record if by_record and mark.record is not None else 0]
        return bool(mark.onset_s < head_s + _EPSILON_S)

    if not by_record and all(map(describes, marks)):
        return marks
    return [mark for mark in marks if not (at_head(mark) and describes(mark))]


def _run_borders(onsets: NDArray[np.float64], duration_s: float) -> NDArray[np.intp]:
    return np.concatenate([[0], np.flatnonzero(gaps_s(onsets, duration_s)) + 1, [len(onsets)]])


def _first_pulses(
    marks: list[_Mark], onsets: NDArray[np.float64], borders: NDArray[np.intp]
) -> list[Stimulus]:
    """A stimulus for each mark that does not fall in an open sweep, as the later pulses of a train do."""
    stimuli: list[Stimulus] = []
    latest: dict[int, int] = {}
    for onset_s, text, record in marks:
        if record is None:
            continue
        run = int(borders.searchsorted(record, side="right"))
        opened = stimuli[latest[run]] if run in latest else None
        if opened is None or onset_s - opened.onset_s >= _SWEEP_S - _ROUNDING_S:
            latest[run] = len(stimuli)
            records = range(borders[run - 1], borders[run])
            stimuli.append(
                Stimulus(onset_s, record, onset_s - float(onsets[record]), records, stimulation_in(text))
            )
        elif opened.stimulation is None and (named := stimulation_in(text)):
            stimuli[latest[run]] = replace(opened, stimulation=named)
    return stimuli


def _unmarked_records(
    marked: list[Stimulus], onsets: NDArray[np.float64], offset_s: float
) -> Iterator[Stimulus]:
    taken = {stimulus.record for stimulus in marked}
    for record, onset_s in enumerate(onsets.tolist()):
        if record not in taken:
            yield Stimulus(onset_s + offset_s, record, offset_s, range(record, record + 1), None)


def _long_enough(stimuli: list[Stimulus], duration_s: float) -> tuple[list[Stimulus], list[Finding]]:
    def held_s(stimulus: Stimulus) -> float:
        missed_s = max(0.0, -stimulus.offset_s)
        return min(stimulus.recorded_s(duration_s), _SWEEP_S) - missed_s + _EPSILON_S

    kept = [stimulus for stimulus in stimuli if held_s(stimulus) >= _SHORTEST_SWEEP_S]
    if not kept:
        longest_ms = max(0.0, 1_000 * max(map(held_s, stimuli)))
        raise EdfError(
            codes.SWEEP_TOO_SHORT(
                f"the sweeps are too short: at most {longest_ms:.1f} ms follow a stimulus, and 60 ms are needed; "
                "export longer sweeps, or check `stimulus_offset_ms`"
            )
        )
    findings = []
    if short := len(stimuli) - len(kept):
        findings.append(
            codes.SWEEP_TOO_SHORT(
                f"{short:,} of {len(stimuli):,} stimuli left out: less than 60 ms were recorded after them"
            )
        )
    if padded := sum(held_s(stimulus) < _SWEEP_S for stimulus in kept):
        findings.append(
            codes.SWEEP_PADDED(f"the sweeps of {padded:,} of {len(kept):,} stimuli are padded to 100 ms")
        )
    return kept, findings


def _with_stated_stimulation(
    stimuli: list[Stimulus], timeline: Timeline, *, everywhere: bool
) -> list[Stimulus]:
    """Where a mark names no stimulation, the latest note such as `Mode: DCS` up to its response does."""
    stated = [
        (annotation.onset_s, named)
        for annotation in timeline.annotations
        if (pair := _KEY_VALUE.match(annotation.text))
        and _KEY_OF_STIMULATION.search(pair[1])
        and (named := stimulation_in(annotation.text))
    ]
    if not stated:
        return stimuli
    times = [onset_s for onset_s, _ in stated]

    def completed(stimulus: Stimulus) -> Stimulus:
        before = len(times) if everywhere else bisect_left(times, stimulus.onset_s + _SHORTEST_SWEEP_S)
        return (
            stimulus
            if stimulus.stimulation or not before
            else replace(stimulus, stimulation=stated[before - 1][1])
        )

    return list(map(completed, stimuli))
