"""What one surgery's alerts follow from. It is read from the parts, since a database each would be slow."""

from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl

from mep_platform.alerts.baselines import STIMULUS_TOLERANCES
from mep_platform.alerts.criterion import Criterion
from mep_platform.store import parts
from mep_platform.store.counted import HAS_MEP, REASON, RULE_REASON
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Surgery
from mep_platform.store.reviews import standing

_SLOTS = ("sweeps", "stimuli", "responses", "preselection.default", "features_clinical")
_LEADS = pl.Schema(dict.fromkeys(("channel_label", "muscle", "side"), pl.String()))


def features_of(criteria: Iterable[Criterion]) -> list[str]:
    return sorted({name for criterion in criteria for name in criterion.features})


def slots_read(features: Sequence[str]) -> tuple[str, ...]:
    return (*_SLOTS, *(f"features_{name.partition('.')[0]}" for name in features))


def inputs_of(center: Center, surgery: Surgery, features: Sequence[str]) -> dict[str, Any]:
    """All that a surgery's alerts follow from, as JSON values. Outcomes are not among them."""
    return {
        "parts": {slot: surgery.parts[slot] for slot in slots_read(features)},
        "order_known": surgery.order_known,
        "leads": _leads(surgery),
        "stimulation": _stimulation(center, surgery),
        "reviews": [(r.action, r.step_id, r.sweep_ids) for r in surgery.reviews if r.sweep_ids],
    }


def read_sweeps(layout: Layout, center: Center, surgery: Surgery, features: Sequence[str]) -> pl.DataFrame:
    """The sweeps that count, as `episodes.monitor` takes them. `features` are named as "set.feature"."""

    def read(slot: str, columns: list[str] | None = None) -> pl.DataFrame:
        return parts.read(layout, surgery.parts[slot], columns)

    sweeps = (
        read("sweeps", ["sweep_id", "channel_label", "stimulation", "elapsed_s", "recorded_ms", "digest"])
        .join(pl.DataFrame(_leads(surgery), _LEADS, orient="row"), "channel_label")
        .sort(pl.col("muscle").is_null(), "elapsed_s", "sweep_id")
        .filter(pl.col("digest").is_null() | pl.col("digest").is_first_distinct())
        .with_columns(pl.col("stimulation").fill_null(pl.lit(_stimulation(center, surgery), pl.String)))
        .join(read("responses", ["sweep_id", "stimulus_id"]), "sweep_id")
        .join(read("stimuli", ["stimulus_id", "hemisphere", *STIMULUS_TOLERANCES]), "stimulus_id", "left")
        .join(read("preselection.default"), "sweep_id")
        .with_columns(reason=pl.sql_expr(RULE_REASON))
        .join(read("features_clinical"), "sweep_id", "left")
        .join(standing.verdicts(surgery).select("sweep_id", "review"), "sweep_id", "left")
        .join(standing.baselines(surgery).rename({"baseline": "user_baseline"}), "sweep_id", "left")
        .with_columns(
            has_mep=pl.sql_expr(HAS_MEP),
            reason=pl.sql_expr(REASON),
            # What a reviewer saw and rejected is no noise that could hide a response.
            amplitude_uv=pl.when(pl.col("review").ne_missing("rejected")).then("amplitude_uv"),
        )
    )
    for reference in features:
        name, _, feature = reference.partition(".")
        values = read(f"features_{name}", ["sweep_id", feature]).rename({feature: reference})
        sweeps = sweeps.join(values, "sweep_id", "left")
    return sweeps


def _leads(surgery: Surgery) -> list[tuple[str, str | None, str | None]]:
    counted = () if surgery.case.get("excluded") else surgery.leads
    return [(lead.label, lead.muscle, lead.side) for lead in counted if not (lead.ignored or lead.excluded)]


def _stimulation(center: Center, surgery: Surgery) -> str | None:
    return surgery.case.get("stimulation") or center.stimulation
