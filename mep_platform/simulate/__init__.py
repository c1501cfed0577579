"""Simulated centers, in memory or as EDF exports, with their ground truth."""

from mep_platform.simulate.cohort import simulate_cohort
from mep_platform.simulate.profiles import CenterProfile, demo_profiles, random_profile

__all__ = ["CenterProfile", "demo_profiles", "random_profile", "simulate_cohort"]
