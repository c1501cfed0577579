"""Naming the parts that follow from a surgery's waveforms, each by only the settings that it uses."""

from dataclasses import dataclass, replace

from mep_platform.alerts import episodes
from mep_platform.features import responses
from mep_platform.features.definition import FeatureSet, Rule
from mep_platform.pipeline.alerts.inputs import features_of, inputs_of
from mep_platform.pipeline.features import needs_responses
from mep_platform.pipeline.ingest.source_listing import SourceListing
from mep_platform.pipeline.run import Run
from mep_platform.schemas.alerts import STORED_ALERTS, STORED_MONITORING
from mep_platform.schemas.signal import LOCATED, STORED_RESPONSES
from mep_platform.store import parts
from mep_platform.store.files import digest
from mep_platform.store.manifest import Center, Surgery
from mep_platform.store.reviews.responses import accepted_sweeps

FEATURE_SETTINGS = "the feature settings"
ALERT_SLOTS = (STORED_ALERTS.name, STORED_MONITORING.name)


@dataclass(frozen=True)
class _Keys:
    """Digests of the code and the settings behind each derived table."""

    located: str
    rules: dict[str, str]
    feature_sets: dict[str, tuple[str | None, ...]]
    alerts: str

    @classmethod
    def of(cls, run: Run, artifact_ms: float | None) -> "_Keys":
        located = digest(responses.VERSION, STORED_RESPONSES.dtypes.names(), artifact_ms)

        def key(code: Rule | FeatureSet) -> str:
            columns = [feature.name for feature in code.features] if isinstance(code, FeatureSet) else None
            source = located if needs_responses(code) else None
            return digest(code.name, code.version, dict(code.parameters), columns, source)

        rules = {name: key(rule) for name, rule in run.rules.items()}
        criteria = {c.name: (c.version, c.settings, c.features) for c in run.criteria.values()}
        return cls(
            located,
            rules,
            {name: (key(code), rules.get(code.rule or "")) for name, code in run.feature_sets.items()},
            digest(episodes.VERSION, criteria),
        )


def with_all_parts(run: Run, center: Center) -> Center:
    """The center with every derived part named, whether or not it exists yet."""
    keys, features = _Keys.of(run, center.stated_artifact_ms), features_of(run.criteria.values())
    reviewable = [
        n for n, code in run.feature_sets.items() if needs_responses(code) or code.rule == "default"
    ]

    def named(surgery: Surgery) -> Surgery:
        # The sweeps part is named by the same inputs as the waveforms, so these names cover both.
        waveforms, sets = surgery.parts["waveforms"], keys.feature_sets
        if surgery.reviews and (accepted := accepted_sweeps(surgery).rows()):
            sets = sets | {name: (*sets[name], digest(accepted)) for name in reviewable}
        names = (
            surgery.parts
            | {table: parts.name(table, waveforms, keys.located) for table in LOCATED}
            | {f"preselection.{n}": parts.name("preselection", waveforms, k) for n, k in keys.rules.items()}
            | {f"features_{n}": parts.name(f"features_{n}", waveforms, k) for n, k in sets.items()}
        )
        # Alerts follow from labels and reviews too. They read only verdicts and features, so are cheap.
        key = digest(keys.alerts, inputs_of(center, surgery.model_copy(update={"parts": names}), features))
        return surgery.model_copy(update={"parts": names | {s: parts.name(s, key) for s in ALERT_SLOTS}})

    return center.model_copy(update={"surgeries": tuple(map(named, center.surgeries))})


def code_versions(run: Run) -> dict[str, str]:
    """By table. Dagster shows a table as stale when its version differs from the one it was made with."""
    keys = _Keys.of(run, None)
    return {
        "preselection": digest(keys.rules)[:12],
        **{
            f"features_{name}": f"{code.version}-{digest(keys.feature_sets[name])[:12]}"
            for name, code in run.feature_sets.items()
        },
        "alerts": keys.alerts[:12],
    }


def with_feature_settings(run: Run, listing: SourceListing) -> SourceListing:
    """Count these versions among a center's inputs, so that it is due exactly when Dagster shows it stale."""
    return replace(listing, inputs=listing.inputs | {FEATURE_SETTINGS: digest(code_versions(run))})
