"""Dagster assets, checks, sensors and schedules. Only this package imports Dagster."""
