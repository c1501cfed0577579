"""The steps that bring a workspace up to date. The Dagster assets call these."""
