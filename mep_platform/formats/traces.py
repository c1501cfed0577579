"""From single traces, as JSON and text exports hold them, to recordings with one record per stimulus."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mep_platform.findings import Finding
from mep_platform.formats import limits
from mep_platform.formats.codes import (
    MODES_SKIPPED,
    NO_MEP_TRACES,
    ORDER_UNKNOWN,
    SEVERAL_PATIENTS,
    TRACES_LOST,
    EdfError,
)
from mep_platform.formats.file_text import WORDS, FileText
from mep_platform.formats.recording import (
    LARGEST_SAMPLE,
    Annotation,
    OpenRecording,
    SignalInfo,
    Span,
    Timeline,
)
from mep_platform.formats.stamps import repair_stamps

_STORED = np.dtype(np.float32)
_LONGEST_LABEL = 80
_LONGEST_SWEEP_S = 0.5
_PLACES_SHOWN = 5


class SpooledTrace(NamedTuple):
    signal: SignalInfo
    position: int
    """Of its samples in the spool."""


@dataclass(slots=True, repr=False)
class Trial:
    """The traces of one stimulus."""

    time_s: float | None
    mode: str
    """Its name if the file says that this is an MEP mode; else empty."""
    note: str
    """The stimulator's settings, in words."""
    traces: list[SpooledTrace]


@dataclass(repr=False)
class Trials:
    """A file's trials. Their samples wait in a spool, so that memory does not grow with the file."""

    format: str
    spool: BinaryIO
    kept: list[Trial] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    """Where each unusable trace stands, such as `line 7`."""
    skipped: int = 0
    """Traces or trials of other modalities."""
    _signals: dict[SignalInfo, SignalInfo] = field(default_factory=dict)
    _count: int = 0

    def store(self, label: str, unit: str, rate_hz: float, samples: NDArray[np.floating]) -> SpooledTrace:
        """Raises ValueError if these are no samples, or no rate."""
        if samples.ndim != 1 or not (
            len(samples) and np.abs(samples).max() < LARGEST_SAMPLE and 1e-3 < rate_hz < 1e9
        ):
            raise ValueError
        self._count += 1
        limits.TRACES.check(self._count)
        printable = "".join(letter if letter.isprintable() else " " for letter in label[:_LONGEST_LABEL])
        signal = SignalInfo(printable.strip(), unit, round(rate_hz, 6), len(samples))
        position = self.spool.tell()
        self.spool.write(samples.astype(_STORED).tobytes())
        return SpooledTrace(self._signals.setdefault(signal, signal), position)

    def lose(self, place: str) -> None:
        self.lost.append(place)
        limits.LOST_TRACES.check(len(self.lost))

    def recordings(self, epoch: datetime | None, text: FileText) -> list[OpenRecording]:
        """One for each set of channels that were recorded together. Times count from `epoch`."""
        if text.names_several_patients:
            raise EdfError(SEVERAL_PATIENTS("the file names several patients; export one file per patient"))
        if text.is_over_limit:  # The labels could not be cleared of the words past it.
            raise WORDS.refusal()
        trials, findings = (
            [trial for trial in self.kept if trial.traces],
            [*self.findings, *self._omissions()],
        )
        if not trials:
            causes = "".join(f"; {finding.message}" for finding in findings)
            raise EdfError(NO_MEP_TRACES(f"the file holds no usable MEP trace{causes}"))
        labels = {trace.signal.label for trial in trials for trace in trial.traces}
        limits.SIGNALS.check(len(labels))
        first_s = min((trial.time_s // 1 for trial in trials if trial.time_s is not None), default=0.0)
        if untimed := sum(trial.time_s is None for trial in trials):
            epoch = None
            if len(trials) > 1:
                findings.append(ORDER_UNKNOWN(f"{untimed:,} of {len(trials):,} stimuli have no time"))
        onsets_s = _onsets(trials, first_s, findings)

        groups: dict[tuple[bool, tuple[SignalInfo, ...]], list[tuple[float, str, list[int]]]] = defaultdict(
            list
        )
        for trial, onset_s in sorted(zip(trials, onsets_s, strict=True), key=lambda pair: pair[1]):
            by_length = defaultdict(list)
            for trace in trial.traces:
                by_length[round(_duration_s(trace.signal), 5)].append(trace)
            for traces in by_length.values():
                signals, positions = zip(*traces, strict=True)
                groups[bool(trial.mode), signals].append((onset_s, trial.note, list(positions)))
        limits.MONTAGES.check(len(groups))
        patient, identifiers = text.patient, text.identifiers(labels)
        return [
            OpenRecording(
                format=self.format,
                signals=signals,
                # Without a date, several files may still count from one moment.
                start=epoch and epoch + timedelta(seconds=first_s),
                record_duration_s=_duration_s(signals[0]),
                timeline=_timeline(
                    [(onset_s + (0 if epoch else first_s), note) for onset_s, note, _ in records]
                ),
                read=_Samples(self.spool, signals, np.array([positions for _, _, positions in records])),
                findings=tuple(findings),
                patient=patient,
                identifiers=identifiers,
                records_are_sweeps=is_mep or _duration_s(signals[0]) <= _LONGEST_SWEEP_S,
            )
            for (is_mep, signals), records in groups.items()
        ]

    def _omissions(self) -> list[Finding]:
        findings = []
        if self.lost:
            places = ", ".join(self.lost[:_PLACES_SHOWN]) + (
                ", ..." if len(self.lost) > _PLACES_SHOWN else ""
            )
            findings.append(
                TRACES_LOST(f"{len(self.lost):,} incomplete or unreadable traces are left out: {places}")
            )
        if self.skipped:
            findings.append(
                MODES_SKIPPED(f"{self.skipped:,} recordings of other modalities than MEP are skipped")
            )
        return findings


def _duration_s(signal: SignalInfo) -> float:
    return signal.samples_per_record / signal.rate_hz


def _onsets(trials: Sequence[Trial], first_s: float, findings: list[Finding]) -> list[float]:
    """Trials without a time stand a second apart, in the order of the file."""
    times_s = np.array(
        [n if trial.time_s is None else trial.time_s - first_s for n, trial in enumerate(trials)], float
    )
    for mode in dict.fromkeys(trial.mode for trial in trials):
        own = np.flatnonzero([trial.mode == mode for trial in trials])
        own = own[times_s[own].argsort(kind="stable")]
        longest_s = max(_duration_s(trace.signal) for index in own.tolist() for trace in trials[index].traces)
        times_s[own], repairs = repair_stamps(times_s[own], longest_s)
        findings += repairs
        crowded = Counter(times_s[own].tolist()).most_common(1)[0][1]
        if crowded > 1:
            findings.append(ORDER_UNKNOWN(f"{crowded:,} stimuli claim the same moment"))
    return list(times_s.round(6).tolist())


def _timeline(records: Sequence[tuple[float, str]]) -> Timeline:
    noted = [number for number, (_, note) in enumerate(records) if note]
    annotations = tuple(Annotation(records[number][0], None, records[number][1]) for number in noted)
    return Timeline(np.array([onset_s for onset_s, _ in records]), annotations, tuple(noted))


@dataclass(frozen=True)
class _Samples:
    spool: BinaryIO
    signals: tuple[SignalInfo, ...]
    positions: NDArray[np.int64]
    """By record and signal."""

    def __call__(self, spans: Sequence[Span]) -> list[NDArray[np.float64]]:
        return [self._read(*span) for span in spans]

    def _read(self, index: int, start: int, stop: int) -> NDArray[np.float64]:
        length, pieces = self.signals[index].samples_per_record, []
        for record in range(start // length, -(-stop // length)):
            first, last = max(start - record * length, 0), min(stop - record * length, length)
            self.spool.seek(int(self.positions[record, index]) + first * _STORED.itemsize)
            pieces.append(self.spool.read((last - first) * _STORED.itemsize))
        return np.frombuffer(b"".join(pieces), _STORED).astype(np.float64)
