"""Cadwell's JSON export, as public programs describe it: `Cases[].Modes[].Trials[].Traces[]`."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

import numpy as np

from mep_platform.formats import limits
from mep_platform.formats.codes import JSON_UNREADABLE, TRACES_LOST, EdfError
from mep_platform.formats.file_text import FileText
from mep_platform.formats.files import InputFile, spool
from mep_platform.formats.json_stream import JsonStream
from mep_platform.formats.patient_fields import FieldPath, patient_field
from mep_platform.formats.reader import Reader
from mep_platform.formats.recording import OpenRecording
from mep_platform.formats.traces import SpooledTrace, Trial, Trials
from mep_platform.text_files import decode_text

_UNIX_EPOCH = datetime(1970, 1, 1)
_HEAD_BYTES = 2**16
_LONGEST_TEXT = 500
_FEWEST_SAMPLES = 32
_MODE = ("Modes",)
_TRIAL = (*_MODE, "Trials")
_CHANNEL_NAME = (*_TRIAL, "Traces", "Channel", "Name")
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, ArithmeticError)


class CadwellReader(Reader):
    name = "Cadwell JSON"
    suffixes = (".json",)
    version = 2

    def recognises(self, file: InputFile) -> bool:
        if not super().recognises(file):
            return False
        return bool(re.search(r'"Cases"\s*:\s*[\[{]', decode_text(file.head(_HEAD_BYTES))))

    def identifiers(self, file: InputFile) -> frozenset[str]:
        """A file that is refused still gives those that can be read."""
        with _json(file, without_samples=True) as stream:
            walk = _Walk(stream, None)
            with suppress(ValueError, EdfError):
                walk.file()
        return walk.text.identifiers(walk.labels)

    @contextmanager
    def open(self, file: InputFile) -> Iterator[Sequence[OpenRecording]]:
        with spool() as scratch:
            trials = Trials(self.name, scratch)
            with _json(file) as stream:
                walk = _Walk(stream, trials)
                try:
                    walk.file()
                except ValueError:
                    # Without the names, labels could not be cleared of them.
                    if not (trials.kept and walk.text.has_patient_field):
                        raise EdfError(
                            JSON_UNREADABLE("the file is damaged, or is no Cadwell export; export it again")
                        ) from None
                    trials.findings.append(
                        TRACES_LOST(f"the file is cut short or damaged after {len(trials.kept):,} MEP trials")
                    )
            yield trials.recordings(_UNIX_EPOCH, walk.text)


@contextmanager
def _json(file: InputFile, *, without_samples: bool = False) -> Iterator[JsonStream]:
    with file.open() as stream:
        encoding = json.detect_encoding(stream.read(4))
        stream.seek(0)
        errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
        with io.TextIOWrapper(stream, encoding, errors, newline="") as text:
            yield JsonStream(text, without_samples=without_samples)


class _Walk:
    """Keys may come in any order, so a mode's trials are kept until its type says otherwise."""

    def __init__(self, stream: JsonStream, trials: Trials | None) -> None:
        """Without `trials`, only the text is read."""
        self._stream, self._trials = stream, trials
        self._modes = 0
        self.text = FileText()
        self.labels: set[str] = set()
        """Of the MEP modes."""

    def file(self) -> None:
        for key in self._stream.keys():  # noqa: SIM118
            if key != "Cases":
                self._read_text((key,))
                continue
            for _ in self._stream.items():
                with self.text.case():
                    self._case()
        if self._stream.peek().strip("\0\x1a"):
            raise ValueError

    def _case(self) -> None:
        for key in self._stream.keys():  # noqa: SIM118
            if key == "Modes":
                for _ in self._stream.items():
                    self._mode()
            else:
                self._read_text((key,))

    def _read_text(self, path: FieldPath) -> None:
        for inner, piece in self._stream.pieces(path):
            for field, text in _texts(inner, piece):
                self.text.add(field, text)

    def _mode(self) -> None:
        self._modes += 1
        names: dict[str, str] = {}
        labels: set[str] = set()
        trials, lost, count = [], [], 0

        def is_mep() -> bool:
            # An enumeration may be exported by its number, which says nothing.
            kind = names.get("Type", "")
            return "MEP" in (kind if re.search("[A-Za-z]", kind) else names.get("Name", "")).upper()

        try:
            for key in self._stream.keys():  # noqa: SIM118
                if key in ("Name", "Type"):
                    value = self._stream.value()
                    names[key] = _text(value)
                    for field, text in _texts((*_MODE, key), value):
                        self.text.add(field, text)
                elif key == "Trials":
                    for _ in self._stream.items():
                        count += 1
                        if len(names) == 2 and not is_mep():
                            self._read_text(_TRIAL)
                            continue
                        value = self._stream.value()
                        self._add_text_of_trial(value, labels)
                        if self._trials:
                            trial, unusable = _trial(value, self._trials)
                            trials.append(trial)
                            lost += [count] * unusable
                            limits.LOST_TRACES.check(len(lost))
                else:
                    self._read_text((*_MODE, key))
        finally:
            if is_mep():
                self.labels |= labels
            else:
                for label in labels:
                    self.text.add(_CHANNEL_NAME, label)
            if self._trials and is_mep():
                kind = f"Mode: {names.get('Name', '')}"
                for trial in trials:
                    trial.mode, trial.note = str(self._modes), ", ".join(filter(None, (trial.note, kind)))
                self._trials.kept += trials
                for number in lost:
                    self._trials.lose(f"trial {number} of mode {self._modes}")
            elif self._trials:
                self._trials.skipped += count

    def _add_text_of_trial(self, trial: Any, labels: set[str]) -> None:
        """Its channels' names go to `labels`."""
        for field, text in _texts(_TRIAL, trial):
            if field == _CHANNEL_NAME and len(labels) <= limits.SIGNALS.most:
                labels.add(text[:_LONGEST_TEXT])
            else:
                self.text.add(field, text)


def _trial(trial: Any, trials: Trials) -> tuple[Trial, int]:
    """The trial, and how many of its traces are unusable."""
    if not isinstance(trial, dict):
        return Trial(None, "", "", []), 1
    listed, traces = _listed(trial.get("Traces")), []
    for trace in listed:
        with suppress(*_MALFORMED):
            traces.append(_trace(trace, trials))
    time_s = next((time_s for holder in (trial, *listed) if (time_s := _time_s(holder)) is not None), None)
    return Trial(time_s, "", _settings(trial), traces), len(listed) - len(traces) if listed else 1


def _trace(trace: dict[str, Any], trials: Trials) -> SpooledTrace:
    data, scalar = trace["TraceData"], float(trace["TraceDataScalar"])
    samples = np.array(data.split(",") if isinstance(data, str) else data, np.float64)
    if not scalar or int(trace.get("TraceDataLength") or len(samples)) != len(samples):
        raise ValueError
    with np.errstate(all="ignore"):
        microvolts = samples * (scalar * 1e6)
    return trials.store(
        _text(trace["Channel"]["Name"]), "uV", len(samples) / float(trace["Sweep"]), microvolts
    )


def _texts(path: FieldPath, value: Any, depth: int = 0) -> Iterator[tuple[FieldPath, str]]:
    """Every text in a value with its keys, and every number that may identify somebody."""
    if isinstance(value, dict):
        limits.JSON_DEPTH.check(depth)
        for key, inner in value.items():
            yield from _texts((*path, key), inner, depth + 1)
    elif isinstance(value, list):
        limits.JSON_DEPTH.check(depth)
        field, types = patient_field(path), set(map(type, value))
        if field and field.kind in ("name", "part of name") and types == {str}:  # One person's names.
            yield path, _decoded(" ".join(value))
        elif field or len(value) < _FEWEST_SAMPLES or not types <= {int, float}:
            for inner in value:
                yield from _texts(path, inner, depth + 1)
    elif isinstance(value, str):
        yield path, _decoded(value)
    elif patient_field(path):
        yield path, _text(int(value) if isinstance(value, float) and value.is_integer() else value)
    elif isinstance(value, int) and value >= 1_000 and path[-1] not in ("Timestamp", "TraceData"):
        yield path, str(value)


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        inner = value.values() if isinstance(value, dict) else value
        return " ".join(_text(one) for one in inner if not isinstance(one, dict | list))
    return _decoded("" if value is None or isinstance(value, bool) else str(value)[:_LONGEST_TEXT])


def _decoded(text: str) -> str:
    # Bytes that are no UTF-8 came through as surrogates: the file is in a Windows code page.
    with suppress(UnicodeError):
        return text if text.isascii() else decode_text(text.encode("utf-8", "surrogateescape"))
    return text.encode(errors="replace").decode()


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _time_s(holder: Any) -> float | None:
    """A time stamp counts microseconds."""
    with suppress(*_MALFORMED):
        if 0 <= (time_s := float(holder["Timestamp"]) / 1e6) < 1e10:
            return time_s
    return None


def _settings(trial: dict[str, Any]) -> str:
    """The stimulator's settings as a note, which cutting reads as it does one in EDF.

    One public description has a flat `Stimulus`, and the other `Stimuli.DiscreteStimuli`.
    """
    words = []
    with suppress(*_MALFORMED):
        stimulus = trial.get("Stimulus") or _listed(trial["Stimuli"]["DiscreteStimuli"])[0]
        pulse = (_listed(stimulus.get("ElectricalPulses")) or [stimulus])[0]
        with suppress(*_MALFORMED):
            intensity, unit = float(pulse["Intensity"]), _text(pulse.get("IntensityUnits"))
            words.append(f"Intensity: {intensity:g} {unit}".strip())
        with suppress(*_MALFORMED):
            words.append(f"Pulse Count: {int(stimulus.get('Train1PulseCount') or stimulus['PulseCount'])}")
        for place, output in enumerate(_listed(stimulus.get("Outputs")), 1):
            if (usage := _text(output["Usage"]).lower()) in ("anode", "cathode"):
                names = (
                    _text(output[key]) for key in output if re.search("Name|Number|Output|Index|Site", key)
                )
                words.append(f"{usage} {next(filter(None, names), place)}")
    return ", ".join(words)
