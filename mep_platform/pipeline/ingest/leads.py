"""The lead behind each stored channel: its label's reading, unless `[labels]` says otherwise."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from difflib import get_close_matches

from mep_platform.findings import Finding
from mep_platform.ingest.labels import label_key, parse_lead
from mep_platform.ingest.settings import CenterSettings
from mep_platform.pipeline.ingest import codes
from mep_platform.pipeline.ingest.surgery_parts import Batch
from mep_platform.store import parts
from mep_platform.store.manifest import StoredLead, Surgery


def stored_leads(batch: Batch, settings: CenterSettings, stored: Surgery | None) -> tuple[StoredLead, ...]:
    """What each label of a surgery means, before any correction. `stored` has the same parts, if any has."""
    if stored:
        labels = [lead.label for lead in stored.leads]
    else:
        labels = sorted(set(parts.read(batch.layout, batch.parts["sweeps"], ["channel_label"]).to_series()))
    return tuple(StoredLead(**asdict(settings.lead(label, surgery_id=None))) for label in labels)


def lead_findings(surgeries: tuple[Surgery, ...], settings: CenterSettings) -> list[Finding]:
    """Labels that name no muscle, and entries under `[labels]` that match nothing."""
    return [*unmapped_labels(surgeries), *_idle_entries(surgeries, settings)]


def unmapped_labels(surgeries: tuple[Surgery, ...]) -> Iterator[Finding]:
    unmapped = Counter(
        lead.label
        for surgery in surgeries
        for lead in surgery.leads
        if not (lead.muscle or lead.ignored or lead.excluded)
    )
    for label, count in sorted(unmapped.items()):
        yield codes.UNMAPPED_LABEL(
            f'Label "{label}" names no muscle for certain (surgeries with it: {count}).'
        )


def _idle_entries(surgeries: tuple[Surgery, ...], settings: CenterSettings) -> Iterator[Finding]:
    """Entries go by their number: unlike a stored label, what a steward typed may hold a name."""
    stored = {label_key(lead.label): lead.label for surgery in surgeries for lead in surgery.leads}
    for number, (label, target) in enumerate(settings.labels.items(), start=1):
        if stored and label_key(label) not in stored and not parse_lead(target).ignored:
            close = get_close_matches(label_key(label), sorted(stored), n=1)
            advice = f'; did you mean "{stored[close[0]]}"?' if close else "."
            yield codes.IDLE_LABEL(f"Entry {number} under [labels] matches no stored label{advice}")
