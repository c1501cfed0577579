"""How many rows a center's parts hold. They never change, and opening thousands of them takes seconds."""

from contextlib import suppress

from mep_platform.errors import MepError
from mep_platform.store import parts
from mep_platform.store.files import digest, read_json, write_json
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center


def row_counts(layout: Layout, center: Center) -> dict[str, int]:
    """By part, for those that exist."""
    file = layout.assessments / f"rows-{digest(center.name)[:24]}.json"
    known: dict[str, int] = {}
    with suppress(MepError):
        known = read_json(file, {})
    counts = {
        part: known[part] if part in known else parts.row_count(layout, part)
        for surgery in center.surgeries
        for part in surgery.parts.values()
        if parts.exists(layout, part)
    }
    if counts != known:
        write_json(file, counts)
    return counts
