"""Preselection rules and named, versioned feature sets."""
