"""Each center's latest ingest, waiting to enter a snapshot, and what the next ingest must remember."""

from pathlib import Path

from mep_platform.findings import Finding
from mep_platform.store.files import read_json, write_json
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Record, Surgery

UNKNOWN = "unknown"
"""Stands for what formats 1 and 2 did not keep."""


class Exclusion(Record):
    """Why a patient or a surgery is kept out. It stands until a case sheet or the steward says otherwise."""

    grounds: tuple[str, ...]
    """Of `ingest.cases.exclusions.Ground`; or `UNKNOWN`."""
    is_unconfirmed: bool = False
    """It moved with its recordings to a folder whose row in the sheet may be about other recordings. That row
    cannot end it, until the row has stated the exclusion itself."""


class EarlierSurgery(Record):
    """A surgery from which recordings have moved to others. Its id may still, or again, be in use."""

    patient_id: str
    moved_to: tuple[str, ...]


class Remembered(Record):
    """What stays true of a center although its source and its case sheet may no longer show it."""

    exclusions: dict[str, Exclusion] = {}  # noqa: RUF012
    """By surgery id; and by patient id, for their surgeries to come."""
    unmatched_exclusions: tuple[str, ...] = ()
    """The ids that excluded patients without a folder would have."""
    case_sheet: str | None = None
    """The digest of the sheet that was last read. None if format 1 or 2 read it."""
    earlier_surgeries: dict[str, EarlierSurgery] = {}  # noqa: RUF012
    left_behind: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    """Patients whose remaining files have all left the source, with those to whom the others moved."""
    forgotten: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    """For exports to state: the `exchange.token` of each id that a forgotten patient had. With each, the
    surgeries of other people whose recordings once lay under that id."""
    sender: str | None = None
    """Whose BIDS exports the center takes."""
    not_sent: dict[str, str] = {}  # noqa: RUF012
    """The stored surgeries that the sender's latest export lacks, each with an `exchange.Absence`."""
    moved_steps: dict[str, tuple[str, str]] = {}  # noqa: RUF012
    """Review steps that have moved to this patient and surgery, until reviews.jsonl says so itself."""


class Staged(Record):
    center: Center | None = None
    """The last ingest that went through; `None` if none has."""
    inputs: dict[str, str] = {}  # noqa: RUF012
    """Digests of what the last attempt saw, to tell whether another is due."""
    notices: tuple[Finding, ...] = ()
    """Findings about the present state of the source. They are no part of any snapshot."""
    failed: bool = False
    barred: tuple[str, ...] = ()
    """The source keys of the files that `mep forget` keeps out."""
    remembered: Remembered = Remembered()

    @property
    def surgeries(self) -> dict[str, Surgery]:
        """By id; empty if no ingest has gone through."""
        return {surgery.surgery_id: surgery for surgery in self.center.surgeries} if self.center else {}


def _file(layout: Layout, name: str) -> Path:
    return layout.staging / f"{name}.json"


def load(layout: Layout, name: str) -> Staged:
    return Staged.model_validate(read_json(_file(layout, name), {}))


def load_all(layout: Layout) -> dict[str, Staged]:
    return {file.stem: load(layout, file.stem) for file in sorted(layout.staging.glob("*.json"))}


def saved_at(layout: Layout, name: str) -> float:
    """When the center was last ingested, in seconds since the epoch; 0 if it never was."""
    return _file(layout, name).stat().st_mtime if _file(layout, name).exists() else 0


def failed(layout: Layout) -> list[str]:
    """The centers whose last ingest failed, unless their folder has gone since."""
    return [name for name in layout.center_names() if load(layout, name).failed]


def save(layout: Layout, name: str, staged: Staged) -> None:
    write_json(_file(layout, name), staged.model_dump(mode="json"))


def remove(layout: Layout, name: str) -> None:
    _file(layout, name).unlink(missing_ok=True)
