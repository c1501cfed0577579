"""Writing one surgery's parts of `alerts` and `monitoring`."""

from collections.abc import Sequence

from mep_platform.alerts import episodes
from mep_platform.alerts.criterion import Criterion
from mep_platform.pipeline.alerts.inputs import features_of, read_sweeps
from mep_platform.schemas.alerts import STORED_ALERTS, STORED_MONITORING
from mep_platform.store import parts
from mep_platform.store.layout import Layout
from mep_platform.store.manifest import Center, Definition, Surgery


def definition_of(criterion: Criterion) -> Definition:
    return Definition(
        version=criterion.version,
        description=criterion.description,
        parameters=criterion.settings,
        uses_artifact=False,
    )


def monitor_surgery(layout: Layout, center: Center, surgery: Surgery, criteria: Sequence[Criterion]) -> None:
    sweeps = read_sweeps(layout, center, surgery, features_of(criteria))
    done = (episodes.monitor if surgery.order_known else episodes.unordered)(sweeps, criteria)
    for table, rows in ((STORED_ALERTS, done.alerts), (STORED_MONITORING, done.monitoring)):
        parts.write(layout, surgery.parts[table.name], table, rows)
