"""The code location that Dagster's webserver and daemon load."""

import os

from mep_platform.orchestration.definitions import definitions
from mep_platform.store.layout import Layout

defs = definitions(Layout.existing(), scheduler=os.environ.get("MEP_SCHEDULER") or None)
