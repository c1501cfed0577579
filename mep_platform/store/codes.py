"""Findings that appear only when all centers are seen together."""

from mep_platform.findings import Code

REPEATED_SWEEPS = Code(
    "duplicate-sweeps",
    "warning",
    "Sweeps repeat the samples of other sweeps of the same patient.",
    "Nothing, if it was exported twice: repeats carry `duplicate_of` and stay out of `meps` and of training.",
)
SHARED_RECORDING = Code(
    "duplicate-across-patients",
    "warning",
    "The same sweeps are filed under two patients or two centers.",
    "Find out whose they are, and delete the misfiled copy. If it stays stored, exclude it in the case "
    "sheet, or use `mep forget --keep-copies`. Until then both patients stay on one side of every split.",
)

CODES = (REPEATED_SWEEPS, SHARED_RECORDING)
