"""The ingest task: one surgery's files in, its recordings, findings, sweeps and waveforms out."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field
from datetime import datetime
from threading import Lock
from typing import Any, Literal

import numpy as np
import polars as pl

from mep_platform.findings import Finding
from mep_platform.formats.codes import FILE_UNREADABLE, ORDER_UNKNOWN
from mep_platform.formats.edf import EdfError
from mep_platform.ingest.cutting.sweeps import SweepBlock
from mep_platform.ingest.readers import Export
from mep_platform.ingest.reading import FileSweeps, read_file
from mep_platform.ingest.settings import CenterSettings, ChannelLead
from mep_platform.ingest.sources import Origin
from mep_platform.pipeline.ingest import codes
from mep_platform.pipeline.ingest.copies import with_copies_joined
from mep_platform.pipeline.ingest.order import UNKNOWN_AMONG_FILES, is_withheld, with_elapsed
from mep_platform.pipeline.ingest.people import person_hashes, several_people
from mep_platform.schemas import parts as stored
from mep_platform.schemas.core import WAVEFORMS
from mep_platform.store import fingerprints, parts, withdrawals
from mep_platform.store.layout import Layout
from mep_platform.sweep import Samples

VERSION = 1

_STATED = ("hemisphere", "intensity", "intensity_unit", "stated_pulses", "stated_interval_ms")

IDENTITY = ["recording_id", "source_key", "sha256", "cut_key"]
"""The fields of a `File` that its recording's row keeps."""

_SMALL_FILE_BYTES = 64_000
_SMALL_FILE_READER = Lock()

_CUT = pl.Schema({name: dtype for name, dtype in stored.SWEEPS.dtypes.items() if name != "elapsed_s"})
_Block = tuple[list[dict[str, Any]], Samples]


@dataclass(frozen=True, repr=False, slots=True)
class Source:
    export: Export
    origin: Origin


@dataclass(frozen=True, slots=True)
class File:
    recording_id: str
    source_key: str
    sha256: str
    cut_key: str
    source: Source | None = None
    """Where to read it; `None` takes its rows from the surgery's earlier parts."""


@dataclass(frozen=True, repr=False)
class Batch:
    layout: Layout
    surgery_id: str
    patient_id: str
    settings: CenterSettings
    clock_shift_s: int
    earlier: dict[str, str]
    files: list[File] = field(default_factory=list)
    person_key: str = ""

    @property
    def is_written(self) -> bool:
        return all(parts.exists(self.layout, part) for part in self.parts.values())

    @property
    def parts(self) -> dict[str, str]:
        return part_names(self.surgery_id, [(file.recording_id, file.cut_key) for file in self.files])

    @property
    def order_known(self) -> bool:
        """Of the parts, which must exist."""
        return ORDER_UNKNOWN.name not in parts.read(self.layout, self.parts["findings"], ["code"])["code"]

    @property
    def start_s(self) -> float | None:
        """On the patient's shifted clock. None if the files withhold the date."""
        clocks_s = parts.read(self.layout, self.parts["recordings"], ["clock_s"])["clock_s"].drop_nulls()
        return min((one for one in clocks_s if not is_withheld(one + self.clock_shift_s)), default=None)


def part_names(surgery_id: str, cuts: list[tuple[str, str]]) -> dict[str, str]:
    """A surgery's ingested parts, from each of its recordings' id and cut key."""
    return {table: parts.name(table, VERSION, surgery_id, sorted(cuts)) for table in stored.INGESTED}


@dataclass(frozen=True)
class LeftOut:
    """A file that is not taken now. Its surgery is cut again without it."""

    source_key: str
    cause: Literal["changing", "unreadable", "barred"] | Finding


class _Abandoned(Exception):
    def __init__(self, file: File, cause: Finding | LeftOut) -> None:
        self.file, self.cause = file, cause


@dataclass
class _Rows:
    recordings: list[dict[str, Any]] = field(default_factory=list)
    findings: list[dict[str, Any]] = field(default_factory=list)
    sweeps: list[pl.DataFrame] = field(default_factory=lambda: [pl.DataFrame(schema=_CUT)])

    def record(self, batch: Batch, file: File, findings: list[Finding], **columns: Any) -> None:
        repaired = any(finding.severity != "info" for finding in findings)
        status = "repaired" if repaired else "ok"
        identity = {name: getattr(file, name) for name in IDENTITY}
        self.recordings.append({**identity, "surgery_id": batch.surgery_id, "status": status, **columns})
        self.findings += [{"recording_id": file.recording_id, **asdict(finding)} for finding in findings]


def cut_surgery(batch: Batch) -> list[LeftOut]:
    """Write the batch's parts. If any file must be left out, write nothing and return those that must."""
    refusals: dict[str, Finding] = {}
    while True:
        try:
            _write(batch, refusals)
        except _Abandoned as abandoned:
            # Some of its sweeps may be written already, so the surgery starts again.
            if isinstance(abandoned.cause, LeftOut):
                others = (_if_changed(file) for file in batch.files if file is not abandoned.file)
                return [abandoned.cause, *filter(None, others)]
            refusals[abandoned.file.recording_id] = abandoned.cause
        else:
            return []


def _write(batch: Batch, refusals: dict[str, Finding]) -> None:
    rows, names = _Rows(), batch.parts
    with parts.writing(batch.layout, names["waveforms"], WAVEFORMS) as append, _turn_to_read(batch):
        _carry_over(batch, rows, append)
        for sweeps, samples in _gathered(_read_all(batch, refusals, rows)):
            rows.sweeps.append(sweeps)
            append(pl.DataFrame({"sweep_id": sweeps["sweep_id"], "samples_uv": samples}))
    recordings = stored.RECORDINGS.frame(rows.recordings)
    sweeps, findings = _compared(batch, pl.concat(rows.sweeps), recordings)
    if findings:  # They are about the surgery, and stand under its first recording.
        first = {"recording_id": sweeps.sort("elapsed_s", "recording_id")["recording_id"][0]}
        rows.findings += [first | asdict(finding) for finding in findings]
    for table, frame in (
        (stored.FINDINGS, stored.FINDINGS.frame(rows.findings)),
        (stored.SWEEPS, sweeps),
        (stored.RECORDINGS, recordings),
    ):
        parts.write(batch.layout, names[table.name], table, frame)


def _compared(
    batch: Batch, sweeps: pl.DataFrame, recordings: pl.DataFrame
) -> tuple[pl.DataFrame, list[Finding]]:
    """What only a surgery's files together can show: copies, the order of the sweeps, and a second person."""
    timed, of_order = with_elapsed(sweeps, recordings, batch.clock_shift_s)
    joined, of_copies = with_copies_joined(timed, parts.waveforms(batch.layout, batch.parts["waveforms"]))
    if not joined["digest"].equals(timed["digest"]):  # A copy may claim the moments of its original.
        joined, of_order = with_elapsed(joined.drop("elapsed_s"), recordings, batch.clock_shift_s)
    findings = [*of_order, *of_copies, *several_people(recordings["person"])]
    return joined.select(stored.SWEEPS.dtypes.names()), findings


def _turn_to_read(batch: Batch) -> AbstractContextManager[object]:
    """Small files are all Python and system calls: two threads trading the GIL are slower than one."""
    sizes = [file.source.export.file.size for file in batch.files if file.source]
    return _SMALL_FILE_READER if sum(sizes) < _SMALL_FILE_BYTES * len(sizes) else nullcontext()


def _carry_over(batch: Batch, rows: _Rows, append: Callable[[pl.DataFrame], None]) -> None:
    kept = [file.recording_id for file in batch.files if file.source is None]
    if not kept:
        return

    def earlier(table: str) -> pl.DataFrame:
        return parts.read(batch.layout, batch.earlier[table]).filter(pl.col("recording_id").is_in(kept))

    rows.recordings += earlier("recordings").to_dicts()
    rows.findings += [row for row in earlier("findings").to_dicts() if not _is_worked_out_anew(row)]
    # Parts of format 1 lack what the marks state.
    sweeps = earlier("sweeps").match_to_schema(_CUT, missing_columns="insert", extra_columns="ignore")
    rows.sweeps.append(sweeps)
    for ids, samples in parts.waveforms(batch.layout, batch.earlier["waveforms"]):
        append(pl.DataFrame({"sweep_id": ids, "samples_uv": samples}).join(sweeps, "sweep_id", "semi"))


def _is_worked_out_anew(finding: dict[str, Any]) -> bool:
    """A reader may give `order-unknown` too, about its one file. That one stays."""
    among_files = finding["code"] == ORDER_UNKNOWN.name and finding["message"].startswith(UNKNOWN_AMONG_FILES)
    return among_files or finding["code"] in (codes.DATES_REPAIRED.name, codes.SEVERAL_PEOPLE.name)


def _gathered(blocks: Iterator[_Block]) -> Iterator[tuple[pl.DataFrame, Samples]]:
    """Small blocks joined into one frame: a frame for each would cost as much as reading its file."""
    sweeps: list[dict[str, Any]] = []
    samples: list[Samples] = []
    for more_sweeps, more_samples in blocks:
        sweeps += more_sweeps
        samples.append(more_samples)
        if len(sweeps) >= parts.BATCH_ROWS:
            yield pl.DataFrame(sweeps, schema=_CUT), np.concatenate(samples)
            sweeps, samples = [], []
    if sweeps:
        yield pl.DataFrame(sweeps, schema=_CUT), np.concatenate(samples)


def _read_all(batch: Batch, refusals: dict[str, Finding], rows: _Rows) -> Iterator[_Block]:
    for file in batch.files:
        if file.recording_id in refusals:
            rows.record(batch, file, [refusals[file.recording_id]], status="refused")
        elif file.source:
            yield from _read(batch, file, file.source, rows)


def _read(batch: Batch, file: File, source: Source, rows: _Rows) -> Iterator[_Block]:
    """One file's sweeps. Being a generator, it catches faults of reading and none of writing."""
    digests: list[str | None] = []
    try:
        with read_file(source.export, batch.settings, source.origin) as opened:
            for block in opened.blocks():
                sweeps = _sweeps(batch, file, block, opened.leads)
                digests += [sweep["digest"] for sweep in sweeps]
                yield sweeps, block.samples_uv
            rows.record(batch, file, list(opened.cut.findings), **_facts(batch, opened))
    except EdfError as error:
        if error.finding.code == FILE_UNREADABLE.name:
            raise _Abandoned(file, _if_changed(file) or LeftOut(file.source_key, "unreadable")) from None
        if digests:
            raise _Abandoned(file, _if_changed(file) or error.finding) from None
        rows.record(batch, file, [error.finding], status="refused")
    if changed := _if_changed(file):
        raise _Abandoned(file, changed)
    if _repeats_a_forgotten_patient(batch.layout, file, digests):
        raise _Abandoned(file, LeftOut(file.source_key, "barred"))


def _repeats_a_forgotten_patient(layout: Layout, file: File, digests: list[str | None]) -> bool:
    return (
        any(digests)
        and withdrawals.has_all_sweeps(layout, fingerprints.sweep_set(digests))
        and not withdrawals.load(layout).has("readmitted file", file.sha256)
    )


def _facts(batch: Batch, file: FileSweeps) -> dict[str, Any]:
    start, recordings = file.cut.start, file.recordings
    return {
        "layout": file.cut.layout,
        "clock_s": start and (start - datetime.min).total_seconds() - batch.clock_shift_s,
        "first_record_s": min(float(recording.timeline.record_onsets_s.min()) for recording in recordings),
        "times_stated": any(recording.stimuli for recording in recordings),
        "person": person_hashes(recordings[0].patient, batch.person_key),
    }


def _if_changed(file: File) -> LeftOut | None:
    """Whether the file is no longer the one that was hashed."""
    if file.source is None:
        return None
    try:
        return LeftOut(file.source_key, "changing") if file.source.export.file.has_changed() else None
    except OSError:
        return LeftOut(file.source_key, "unreadable")


def _sweeps(
    batch: Batch, file: File, block: SweepBlock, leads: dict[int, ChannelLead]
) -> list[dict[str, Any]]:
    digests = fingerprints.sweep_digests(block.samples_uv)
    return [
        {
            "sweep_id": f"{file.recording_id}-{channel + 1:02}-{block.stimulus[row]:05}",
            "recording_id": file.recording_id,
            "surgery_id": batch.surgery_id,
            "channel_label": leads[channel].label,
            "stimulation": block.stimulation[row],
            "onset_s": float(block.onset_s[row]),
            "recorded_ms": float(block.recorded_ms[row]),
            **{name: getattr(block, name)[row] for name in _STATED},
            "digest": digests[row],
        }
        for row, channel in enumerate(block.channel.tolist())
    ]
