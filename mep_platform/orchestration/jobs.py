"""The three jobs that `mep run`, the sensor and the schedule launch."""

import dagster as dg

INGEST = dg.define_asset_job(
    "ingest",
    dg.AssetSelection.groups("ingest", "features"),
    description="Bring one center's sweeps, features and quality results up to date.",
)
PUBLISH = dg.define_asset_job(
    "publish",
    dg.AssetSelection.assets("snapshot"),
    description="Take a snapshot and publish it as mep.duckdb.",
)
RETRAIN = dg.define_asset_job(
    "retrain",
    dg.AssetSelection.groups("models"),
    description="Train and score, choose the champion, audit the labels and write the report.",
)
