"""A manifest: everything that a snapshot is. Bulk data are named as parts; small facts stand inline."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict

from mep_platform.findings import Finding
from mep_platform.sweep import DEFAULT_ARTIFACT_MS


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class StoredLead(Record):
    """What one channel label means in one surgery."""

    label: str
    muscle: str | None
    side: str | None
    original_muscle: str | None
    original_side: str | None
    ignored: bool = False
    excluded: bool = False
    confirmed: bool = False
    """Whether a reviewer has confirmed this muscle and side."""


class Review(Record):
    """One decision that nobody has undone, on a channel or on some of its sweeps."""

    step_id: str
    origin: str
    action: str
    channel_label: str
    sweep_ids: tuple[str, ...] = ()
    onset_ms: float | None = None
    muscle: str | None = None
    side: str | None = None
    blind: bool = False
    reviewer: str | None = None
    decided_at: datetime | None = None


class Surgery(Record):
    surgery_id: str
    patient_id: str
    surgery_number: int
    case: dict[str, Any]
    """The case sheet's fields; empty if it has no row for this surgery."""
    leads: tuple[StoredLead, ...]
    order_known: bool = True
    """False if its files' times do not say in which order the sweeps came."""
    parts: dict[str, str]
    """By table; a rule's part stands under `preselection.<rule>`."""
    reviews: tuple[Review, ...] = ()
    """Oldest first. `leads` already follow them."""


class Stray(Record):
    """A file whose path names no patient."""

    recording_id: str
    sha256: str
    finding: Finding


class StoredExpectation(Record):
    """The outcome of one data-quality expectation."""

    check: str
    muscle: str | None
    passed: bool
    blocking: bool
    observed: float | None
    message: str


class Center(Record):
    name: str
    simulated: bool
    artifact_ms: float
    stimulation: str | None
    surgeries: tuple[Surgery, ...]
    strays: tuple[Stray, ...] = ()
    findings: tuple[Finding, ...] = ()
    quality: tuple[StoredExpectation, ...] = ()
    states_artifact: bool = False
    """Whether center.toml gives `artifact_ms`. The first release did not record that."""

    @property
    def stated_artifact_ms(self) -> float | None:
        """The center's own `artifact_ms`; `None` if each stimulus's is to be measured."""
        return self.artifact_ms if self.states_artifact or self.artifact_ms != DEFAULT_ARTIFACT_MS else None

    @property
    def blocked_because(self) -> str | None:
        """Why this center is kept out of training, if it is."""
        return " ".join(e.message for e in self.quality if e.blocking and not e.passed) or None


class FeatureEntry(Record):
    name: str
    description: str
    unit: str
    patient_scaled: bool


class Definition(Record):
    """A rule, feature set or criterion as it stood, so that a snapshot can be read without its code."""

    version: int
    description: str
    parameters: dict[str, Any]
    uses_artifact: bool
    rule: str | None = None
    features: tuple[FeatureEntry, ...] = ()


class Manifest(Record):
    rules: dict[str, Definition]
    feature_sets: dict[str, Definition]
    quality_version: int
    centers: tuple[Center, ...]
    criteria: dict[str, Definition] = {}

    @property
    def simulated(self) -> bool:
        return any(center.simulated for center in self.centers)

    def surgeries(self) -> Iterator[tuple[Center, Surgery]]:
        return ((center, surgery) for center in self.centers for surgery in center.surgeries)

    def parts(self, slot: str | None = None) -> list[str]:
        """The parts of one table, or of all."""
        named = [surgery.parts for _, surgery in self.surgeries()]
        keys = [key for key in sorted(set().union(*named)) if slot in (None, key, key.partition(".")[0])]
        return [own[key] for own in named for key in keys if key in own]
