"""Decisions that travel with an export: without who took them, when, or any comment."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import polars as pl

from mep_platform.store.manifest import Surgery
from mep_platform.store.reviews.log import FILE_NAME, Decision, Moment, Step

# Labels leave as they were corrected, and excluded channels do not leave at all.
_ALREADY_APPLIED = ("relabel", "swap", "exclude", "include")


def shared_path(export: Path) -> Path:
    """Where an export holds them, and so where ingest looks for them in any source."""
    return export / "derivatives" / FILE_NAME


def has_shared_reviews(surgeries: Iterable[Surgery]) -> bool:
    return any(review.action not in _ALREADY_APPLIED for surgery in surgeries for review in surgery.reviews)


def shared_log(surgeries: Iterable[Surgery], exported: pl.DataFrame) -> bytes:
    """The content of that file; empty if nothing that was exported has been reviewed.

    `exported` has one row per exported sweep: its `sweep_id`, `surgery_id` and `channel_label` here, and
    what the receiver will read: `folders` ("patient/surgery"), `label`, `elapsed_s`, and `nth`, its place
    from 0 among that channel's sweeps at that time.
    """
    reviewed = {surgery.surgery_id: surgery for surgery in surgeries if surgery.reviews}
    groups = exported.filter(pl.col("surgery_id").is_in(list(reviewed))).sort("folders")
    return b"".join(
        step.line()
        for own in groups.partition_by("surgery_id")
        for step in _steps(reviewed[own["surgery_id"][0]], own)
    )


def _steps(surgery: Surgery, exported: pl.DataFrame) -> Iterator[Step]:
    folders, labels = exported["folders"][0], dict(exported.select("channel_label", "label").rows())
    places = {row[0]: row[1:] for row in exported.select("sweep_id", "elapsed_s", "nth").rows()}
    steps = groupby(surgery.reviews, lambda review: (review.origin, review.step_id, review.blind))
    for number, ((*_, blind), reviews) in enumerate(steps, start=1):
        decisions = []
        for review in reviews:
            own = (places[sweep_id] for sweep_id in review.sweep_ids if sweep_id in places)
            moments = tuple(Moment(at_s=elapsed_s, nth=nth) for elapsed_s, nth in own)
            was_exported = moments if review.sweep_ids else review.channel_label in labels
            if was_exported and review.action not in _ALREADY_APPLIED:
                fields = review.model_dump(include={"action", "onset_ms", "muscle", "side"})
                decisions.append(Decision(channel=labels[review.channel_label], sweeps=moments, **fields))
        if decisions:
            yield Step(surgery=folders, id=f"{folders}/{number}", blind=blind, decisions=tuple(decisions))
