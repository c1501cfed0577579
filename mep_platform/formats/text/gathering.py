"""From a table's traces to trials: each trace's rate and unit, and which share a stimulus."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mep_platform.formats.recording import OpenRecording
from mep_platform.formats.text.cells import Row
from mep_platform.formats.text.fields import Named, find_fields, is_usual, rate_of
from mep_platform.formats.text.settings import TextSettings, unclear
from mep_platform.formats.text.table import Table, TextTrace
from mep_platform.formats.text.times import read_times
from mep_platform.formats.text.unused import TableText
from mep_platform.formats.traces import SpooledTrace, Trial, Trials

_SAME_STIMULUS_S = 0.02
_SHARED = ("unit", "rate", "period", "sweep")
"""The fields that a line above the table may give for all traces."""
_WORDED = ("mode", "stimulation", "trial")
"""The fields that are read, but may hold any other words too."""
_VOLTS = re.compile(r"\s*[(\[]([uµμmn]?V)[)\]]$|_([uµμmn]V)$", re.IGNORECASE)


@dataclass(slots=True)
class _Stored:
    place: str
    fields: dict[str, str]
    trace: SpooledTrace
    rate_is_from_length: bool


class Gathering:
    def __init__(self, table: Table, settings: TextSettings, trials: Trials, text: TableText) -> None:
        self._table, self._settings, self._trials, self._text = table, settings, trials, text
        self._headers = defaultdict(lambda: Named("", ""), {f: Named.of(h) for f, h in table.headers.items()})
        self._shared: dict[str, str] = {}
        for header in table.unknown_headers:
            text.add_words(("table", "label"), header)
        for row in table.preamble:
            text.add_line(row.cells)
            key, *value = re.split(r"\s*[:=\n]+\s*", "\n".join(row.cells).strip("# ")[:500], maxsplit=1)
            for name in (
                find_fields([key], TextSettings.model_validate({})).keys() & _SHARED - table.headers.keys()
            ):
                self._shared[name], self._headers[name] = "".join(value).replace("\n", " "), Named.of(key)

    def recordings(self) -> list[OpenRecording]:
        stored = []
        is_mep = re.compile(self._settings.modes, re.IGNORECASE).search
        for trace in self._table.traces:
            if isinstance(trace, Row):
                self._text.add_line(trace.cells)
                continue
            self._add_text(trace)
            fields = self._shared | trace.fields
            if fields.get("mode") and len(trace.samples) > 1 and not is_mep(fields["mode"][:200]):
                self._trials.skipped += 1
                self._text.add_cell("label", fields["label"])
                continue
            try:
                stored.append(self._store(trace._replace(fields=fields)))
            except ValueError:
                self._trials.lose(trace.place)
                for name, cell in trace.fields.items():
                    self._text.add_cell(name, cell)

        def when(one: _Stored) -> str:
            time = one.fields.get("time", "")
            return f"{one.fields.get('date', '')} {time}".strip() if re.match(r"\d\d?:", time) else time

        stored = list(self._whole(stored))
        cells = [when(one) for one in stored]
        epoch, times_s = read_times(
            cells, self._headers["time"], self._table.numbers, self._settings.date_order
        )
        timed = [(times_s.get(cell), one) for cell, one in zip(cells, stored, strict=True)]
        self._trials.kept = self._timed(timed) if times_s else self._untimed(stored)
        return self._trials.recordings(epoch, self._text)

    def _add_text(self, trace: TextTrace) -> None:
        for header, cell in trace.others:
            self._text.add_cell(header, cell)
        for name in _WORDED:
            self._text.add_cell(name, trace.fields.get(name, ""))
        self._text.add_words_among(trace.damaged)

    def _store(self, trace: TextTrace) -> _Stored:
        fields, samples, first = trace.fields, trace.samples, self._table.axis.first
        if len(samples) < 2 or not fields["label"] or abs(first) >= len(samples):
            raise ValueError
        rate_hz, from_length = self._rate_hz(fields, len(samples))
        # Times above the samples count from the stimulus, which is where a sweep starts.
        samples = samples[-first:] if first <= 0 else np.pad(samples, (first, 0), "edge")
        if "scale" in fields:
            with np.errstate(all="ignore"):
                samples = samples * np.float64(self._table.numbers.number(fields["scale"]) or np.nan)
        in_label = _VOLTS.search(fields["label"])
        in_header = _VOLTS.search(self._table.headers.get("samples", ""))
        unit = fields.get("unit") or next((m[1] or m[2] for m in (in_label, in_header) if m), "")
        label = f"{_VOLTS.sub('', fields['label'])} {fields.get('side', '')}"
        return _Stored(
            trace.place, fields, self._trials.store(label, unit[:20], rate_hz, samples), from_length
        )

    def _rate_hz(self, fields: dict[str, str], length: int) -> tuple[float, bool]:
        """The rate, and whether it follows from the trace's length.

        What the file says comes first, unless no amplifier has that rate and the settings give another.
        """

        def stated(name: str) -> tuple[float, Named]:
            number, unit = re.findall(r"(?s)^(.*?)\s*([^\W\d]*)$", fields.get(name, "")[:60])[0]
            return self._table.numbers.number(number), Named("", unit or self._headers[name].unit)

        (rate, per), (period, period_unit), (sweep, sweep_unit) = map(stated, ("rate", "period", "sweep"))
        # A bare `Sweep` with a whole number counts the sweeps, and ms/div is not a length.
        is_length = sweep_unit.seconds or (
            not sweep_unit.unit and (sweep % 1 or self._headers["sweep"].name != "sweep")
        )
        in_file = [
            rate * (1_000 if per.unit.lower() == "khz" else 1),
            rate_of(period, period_unit.seconds),
            self._table.axis.rate_hz,
            rate_of(sweep / length, sweep_unit.seconds) if is_length else np.nan,
        ]
        given = self._settings.rate_hz or (
            self._settings.sweep_ms and 1_000 * length / self._settings.sweep_ms
        )
        rate_hz = next(filter(is_usual, in_file), given or next((one for one in in_file if one > 0), None))
        if rate_hz is None and not any(name in fields for name in ("rate", "period")):
            raise unclear("it gives no sampling rate", "rate_hz", "sweep_ms")
        return rate_hz or np.nan, rate_hz not in (*in_file[:3], self._settings.rate_hz)

    def _whole(self, stored: list[_Stored]) -> Iterator[_Stored]:
        """Where a trace's length gives its rate, one that was cut short would be stretched."""
        lengths: dict[str, Counter[int]] = defaultdict(Counter)
        for one in stored:
            lengths[one.fields.get("mode", "")][one.trace.signal.samples_per_record] += 1
        for one in stored:
            counts = lengths[one.fields.get("mode", "")]
            usual = max(counts, key=lambda length: (counts[length], length))
            if one.rate_is_from_length and one.trace.signal.samples_per_record != usual:
                self._trials.lose(one.place)
            else:
                yield one

    def _timed(self, timed: list[tuple[float | None, _Stored]]) -> list[Trial]:
        """Traces of one moment and mode are one trial. A label that comes again starts another."""
        trials: dict[tuple[str, float, str, int], Trial] = {}
        repeats: Counter[tuple[str, float, str, str]] = Counter()
        moment_s = -np.inf
        for time_s, one in sorted(timed, key=lambda pair: pair[0] or 0):
            if time_s is None:
                self._trials.lose(one.place)
                continue
            moment_s = moment_s if time_s - moment_s < _SAME_STIMULUS_S else time_s
            key = one.fields.get("mode", ""), moment_s, one.fields.get("trial", "")
            repeats[(*key, one.trace.signal.label)] += 1
            number = (*key, repeats[(*key, one.trace.signal.label)])
            if number not in trials:
                trials[number] = self._trial(moment_s, one)
            trials[number].traces.append(one.trace)
        return list(trials.values())

    def _untimed(self, stored: list[_Stored]) -> list[Trial]:
        """Neighbours are one trial until a label comes again, unless the file numbers its trials."""
        trials: list[Trial] = []
        latest: dict[tuple[str, str], tuple[Trial, set[str]]] = {}
        for one in stored:
            key = one.fields.get("mode", ""), one.fields.get("trial", "")
            if key not in latest or one.trace.signal.label in latest[key][1]:
                trials.append(self._trial(None, one))
                latest[key] = trials[-1], set()
            latest[key][0].traces.append(one.trace)
            latest[key][1].add(one.trace.signal.label)
        return trials

    def _trial(self, time_s: float | None, first: _Stored) -> Trial:
        fields = first.fields
        notes = [f"Mode: {fields[name][:60]}" for name in ("stimulation", "mode") if fields.get(name)]
        if fields.get("intensity"):
            notes.insert(
                0, f"Intensity: {fields['intensity'][:20]} {self._headers['intensity'].unit}".strip()
            )
        return Trial(time_s, fields.get("mode", ""), ", ".join(notes), [])
