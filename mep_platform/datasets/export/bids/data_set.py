"""What an export holds: every file's path and content. The same snapshot gives the same bytes."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from mep_platform import __version__
from mep_platform.datasets.export.bids.run_files import TASK, run_files
from mep_platform.datasets.export.bids.runs import name_channels, plan_runs
from mep_platform.datasets.tables import Selection
from mep_platform.ingest.bids import exchange
from mep_platform.ingest.bids.exchange import Sender, SentStimulus, SentSurgery, column_descriptions
from mep_platform.ingest.bids.files import DESCRIPTION, PARTICIPANTS, object_bytes, table_bytes
from mep_platform.schemas import core
from mep_platform.store import catalog, parts
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Surgery
from mep_platform.store.reviews.log import FILE_NAME
from mep_platform.store.reviews.sharing import shared_log

REVIEWS = f"derivatives/{FILE_NAME}"

_BIDS_VERSION = "1.11.0"
_AS_MARKED = {
    "hemisphere": ("hemisphere", pl.String),
    "intensity": ("intensity", pl.Float64),
    "intensity_unit": ("intensity_unit", pl.String),
    "pulses": ("stated_pulses", pl.Int64),
    "pulse_interval_ms": ("stated_interval_ms", pl.Float64),
}
_README = """\
# {name}

Intraoperative motor evoked potentials, written by `mep export --format bids`.

A participant is a patient and a session is a surgery, both under keyed pseudonyms. A run holds sweeps end to
end, each starting at its stimulus, resampled to 20 kHz. Their real times are in the column `elapsed_s` of
`_events.tsv`. The date in each BDF header is a placeholder. The case sheet's coded fields are in
`_sessions.tsv`, and reviewers' decisions, if there are any, in `{reviews}`.

To pool it: `mep center add NAME FOLDER`, then `mep run`.
"""


def export_files(selection: Selection, center: Center, sender: Sender) -> Iterator[tuple[str, bytes]]:
    """The description comes first and the participants last, so that a half-written export shows."""
    name = f"{'Simulated' if center.simulated else 'Intraoperative'} MEPs of the center {center.name}"
    description = {
        "Name": name,
        "BIDSVersion": _BIDS_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "mep-platform", "Version": __version__}],
        exchange.KEY: dict(sender),
    }
    yield DESCRIPTION, object_bytes(description)
    yield "README", _README.format(name=name, reviews=REVIEWS).encode()
    yield "sessions.json", object_bytes(column_descriptions(SentSurgery))
    yield f"task-{TASK}_events.json", object_bytes(column_descriptions(SentStimulus))

    by_surgery = _with_stimuli(selection, center).partition_by("surgery_id", as_dict=True)
    sessions: dict[str, list[SentSurgery]] = defaultdict(list)
    reviews = b""
    for surgery in sorted(center.surgeries, key=lambda one: (one.patient_id, one.surgery_number)):
        if (own := by_surgery.get((surgery.surgery_id,))) is None:
            continue
        sweeps = _as_marked(selection.layout, surgery, own)
        participant, session = f"sub-{surgery.patient_id}", f"ses-{surgery.surgery_id}"
        channels = name_channels(sweeps)
        runs = list(plan_runs(sweeps, channels))
        for number, run in enumerate(runs, 1):
            [samples] = selection.read(core.WAVEFORMS, run.sweeps)
            stem = f"{participant}/{session}/emg/{participant}_{session}_task-{TASK}_run-{number:02}"
            yield from ((f"{stem}_{end}", data) for end, data in run_files(run, samples.to_numpy()).items())
        stated = surgery.model_dump(include={"surgery_number", "order_known"})
        sessions[participant].append(
            SentSurgery(session_id=session, runs=len(runs), **stated, **surgery.case)
        )
        placed = pl.concat(run.sweeps for run in runs).with_columns(
            folders=pl.lit(f"{participant}/{session}"),
            label=pl.col("channel_label").replace({label: one.label for label, one in channels.items()}),
            nth=pl.int_range(pl.len()).over("channel_label", "elapsed_s"),
        )
        reviews += shared_log([surgery], placed)

    for participant, surgeries in sessions.items():
        table = table_bytes(list(SentSurgery.model_fields), map(dict, surgeries))
        yield f"{participant}/{participant}_sessions.tsv", table
    if sender.has_reviews:
        yield REVIEWS, reviews
    people = (
        {"participant_id": participant, "age": first.age_years, "sex": first.sex and first.sex[0].upper()}
        for participant, (first, *_) in sessions.items()
    )
    yield PARTICIPANTS, table_bytes(["participant_id", "age", "sex"], people)


def _with_stimuli(selection: Selection, center: Center) -> pl.DataFrame:
    with catalog.opened(selection.layout, selection.snapshot.manifest, ("sweeps",)) as connection:
        query = "select sweep_id, stimulus_id, recorded_ms from sweeps where center = $center"
        more = connection.sql(query, params={"center": center.name}).pl()
    return selection.sweeps.select([column.name for column in core.SWEEP_LABELS]).join(
        more, "sweep_id", maintain_order="left"
    )


def _as_marked(layout: Layout, surgery: Surgery, sweeps: pl.DataFrame) -> pl.DataFrame:
    """With what the marks stated. What was measured from the signal, the receiver measures again."""
    stored = parts.read(layout, surgery.parts["sweeps"])
    marked = stored.select(
        "sweep_id",
        **{
            name: pl.col(column) if column in stored.columns else pl.lit(None, dtype)
            for name, (column, dtype) in _AS_MARKED.items()
        },
    )
    since_first = (pl.col("elapsed_s") - pl.col("elapsed_s").min()).round(4)
    return sweeps.join(marked, "sweep_id", maintain_order="left").with_columns(since_first)
