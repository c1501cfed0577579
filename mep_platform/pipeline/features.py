"""Writing one surgery's stimuli, responses, preselection and features."""

from collections.abc import Iterator

import polars as pl

from mep_platform.features.arguments import as_sweeps
from mep_platform.features.computing import compute, judge
from mep_platform.features.definition import FeatureSet, Rule
from mep_platform.features.responses import Responses
from mep_platform.features.stimuli import stimulus_ids
from mep_platform.features.surgery import locate_batches
from mep_platform.schemas.core import PRESELECTION
from mep_platform.schemas.features import feature_table
from mep_platform.schemas.signal import STORED_RESPONSES, STORED_STIMULI
from mep_platform.store import parts
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Definition, FeatureEntry, Surgery
from mep_platform.store.reviews.responses import accepted_sweeps, as_reviewed
from mep_platform.sweep import Samples

_MOST_SWEEPS_HELD = 4_096
"""32 MB. The waveforms of a longer surgery are read again for each table."""


def needs_responses(code: Rule | FeatureSet) -> bool:
    return code.uses_responses or code.uses_artifact


def definition_of(code: Rule | FeatureSet) -> Definition:
    features = code.features if isinstance(code, FeatureSet) else ()
    return Definition(
        version=code.version,
        description=code.description,
        parameters=dict(code.parameters),
        uses_artifact=needs_responses(code),
        rule=code.rule if isinstance(code, FeatureSet) else None,
        features=tuple(FeatureEntry(**vars(feature)) for feature in features),
    )


class SurgeryFeatures:
    """The surgery's parts must be named. What several tables need is read once."""

    def __init__(self, layout: Layout, surgery: Surgery) -> None:
        self.layout, self.surgery = layout, surgery
        # Features follow what reviewers accepted; rules do not.
        self._accepted = accepted_sweeps(surgery) if surgery.reviews else None
        self._tables: dict[str, pl.DataFrame] = {}
        self._held: list[tuple[pl.Series, Samples]] = []

    def locate(self, artifact_ms: float | None) -> None:
        ids = parts.read(self.layout, self.surgery.parts["waveforms"], ["sweep_id"])
        sweeps = ids.join(self._read("sweeps"), "sweep_id", maintain_order="left").with_columns(
            stimulus=pl.col("sweep_id").str.extract(r"(\d+)$"), artifact_ms=pl.lit(artifact_ms, pl.Float64)
        )
        stimuli, located = locate_batches(
            lambda: (samples for _, samples in self._waveforms()), sweeps.with_columns(stimulus_ids(sweeps))
        )
        for table, rows in ((STORED_STIMULI, stimuli), (STORED_RESPONSES, located.hstack(ids))):
            parts.write(self.layout, self.surgery.parts[table.name], table, rows)

    def preselect(self, rule: Rule) -> None:
        verdicts = [PRESELECTION.frame()]
        for ids, sweeps in self._batches(rule, accepted=None):
            judged = judge(rule, sweeps).with_columns(ids, rule=pl.lit(rule.name))
            verdicts.append(judged[PRESELECTION.dtypes.names()])
        parts.write(
            self.layout, self.surgery.parts[f"preselection.{rule.name}"], PRESELECTION, pl.concat(verdicts)
        )

    def featurize(self, code: FeatureSet) -> None:
        table, kept = feature_table(code.name, code.description, code.features), self._kept_by(code.rule)
        with parts.writing(self.layout, self.surgery.parts[table.name], table) as append:
            for ids, sweeps in self._batches(code, self._accepted):
                if kept is not None:
                    mask = ids.is_in(kept.implode()).to_numpy()
                    ids = ids.filter(mask)
                    sweeps = sweeps.take(mask) if isinstance(sweeps, Responses) else sweeps[mask]
                if len(ids):
                    append(compute(code, sweeps).insert_column(0, ids))

    def _kept_by(self, rule: str | None) -> pl.Series | None:
        if rule is None:
            return None
        verdicts = self._read(f"preselection.{rule}")
        kept = verdicts["sweep_id"].filter(verdicts["has_mep"])
        if rule == "default" and self._accepted is not None:
            return pl.concat([kept, self._accepted["sweep_id"]])
        return kept

    def _batches(
        self, code: Rule | FeatureSet, accepted: pl.DataFrame | None
    ) -> Iterator[tuple[pl.Series, Responses | Samples]]:
        """Sweep ids and samples; with their stored responses if the code needs those."""
        start = 0
        for ids, samples in self._waveforms():
            if needs_responses(code):
                located = Responses(samples, self._read("responses").slice(start, len(ids)))
                yield ids, as_reviewed(located, accepted)
            else:
                yield ids, samples
            start += len(ids)

    def _waveforms(self) -> Iterator[tuple[pl.Series, Samples]]:
        if not self._held:
            part = self.surgery.parts["waveforms"]
            # Read-only, so that no plugin can change what the next one sees.
            batches = ((ids, as_sweeps(samples)) for ids, samples in parts.waveforms(self.layout, part))
            if parts.row_count(self.layout, part) > _MOST_SWEEPS_HELD:
                return batches
            self._held = list(batches)
        return iter(self._held)

    def _read(self, slot: str) -> pl.DataFrame:
        if slot not in self._tables:
            self._tables[slot] = parts.read(self.layout, self.surgery.parts[slot])
        return self._tables[slot]
