"""Dagster assets, checks, sensors and schedules. Only this package imports Dagster."""

import os

# Dagster sends telemetry unless both this and dagster.yaml say not to.
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
