"""Splits, recipes, metrics, explanations and the lead check."""
