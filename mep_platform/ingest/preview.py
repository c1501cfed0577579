"""A first look at a folder of exports, for the steward's terminal. Nothing here is stored."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from random import Random
from typing import Any

from mep_platform.findings import Finding
from mep_platform.formats.edf import EdfError
from mep_platform.formats.text.reader import TextReader
from mep_platform.ingest.archive_paths import PATIENT_NAME, SURGERY_NAME, WRAPPER_NAME
from mep_platform.ingest.cutting.stimuli import NoSweeps
from mep_platform.ingest.cutting.wordings import WordingCount, add_up
from mep_platform.ingest.labels import Lead
from mep_platform.ingest.readers import Export
from mep_platform.ingest.reading import read_file
from mep_platform.ingest.settings import CenterSettings
from mep_platform.ingest.sources import DEFAULT_PATH_PATTERN, SourcePaths, readable_path
from mep_platform.ingest.stimulation import stimulation_in

MOST_FILES_OPENED = 500

_FILE_PATTERNS = {
    "{patient}.edf": PATIENT_NAME,
    "{patient}_{surgery}.edf": rf"{PATIENT_NAME}_{SURGERY_NAME}",
    "{patient}_{surgery}_*.edf": rf"{PATIENT_NAME}_{SURGERY_NAME}_.*",
    "{patient}_*.edf": rf"{PATIENT_NAME}_(?!.*{SURGERY_NAME}).*",
}


@dataclass
class Preview:
    surgeries: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The number of files of each patient and surgery."""
    without_patient: list[str] = field(default_factory=list)
    has_unclear_archives: bool = False
    passed_over: list[str] = field(default_factory=list)
    text: dict[str, Any] = field(default_factory=dict)
    """The keys of `[text]`, as they are worked out for the first text export."""
    opened: int = 0
    layouts: Counter[str] = field(default_factory=Counter)
    sweeps: Counter[str] = field(default_factory=Counter)
    """By channel label as it would be stored, in the files that were opened."""
    leads: dict[str, Lead] = field(default_factory=dict)
    refused: dict[str, Finding] = field(default_factory=dict)
    findings: Counter[str] = field(default_factory=Counter)
    """For each code above `info`, the number of usable files that have it."""
    wordings: list[WordingCount] = field(default_factory=list)


def preview(exports: Sequence[Export], settings: CenterSettings) -> Preview:
    """Place every file by its path, and read the headers of a seeded sample."""
    found, paths = Preview(), SourcePaths((export.relative for export in exports), settings.path_pattern)
    for export in exports:
        if origin := paths.locate(export.relative):
            found.surgeries[origin.patient, origin.surgery] += 1
        else:
            found.without_patient.append(readable_path(export.relative))
            found.has_unclear_archives |= paths.has_two_readings(export.relative)
    found.opened = min(len(exports), MOST_FILES_OPENED)
    # With one file per channel, every nth file could be the same channel each time.
    for export in sorted(Random(0).sample(exports, found.opened), key=lambda export: export.relative):
        try:
            if isinstance(export.reader, TextReader) and not found.text:
                found.text = export.reader.guess(export.file)
            with read_file(export, settings, paths.locate(export.relative)) as file:
                leads = {
                    lead.label: Lead(lead.muscle, lead.side, lead.ignored) for lead in file.leads.values()
                }
                found.leads |= leads
                found.layouts[file.cut.layout] += 1
                found.sweeps.update({lead.label: file.cut.sweep_counts[i] for i, lead in file.leads.items()})
                found.findings.update({each.code for each in file.cut.findings if each.severity != "info"})
                found.wordings += file.cut.wordings
        except EdfError as error:
            found.wordings += error.wordings if isinstance(error, NoSweeps) else ()
            found.refused[readable_path(export.relative)] = error.finding
    found.wordings = add_up(found.wordings)
    found.leads = dict(sorted(found.leads.items()))
    return found


def guess_path_pattern(relatives: Sequence[str]) -> str:
    """A pattern that all the paths plainly follow, else the default.

    A wrong guess would split one patient into several, so only unmistakable names count.
    """
    source = SourcePaths(relatives)
    paths = [source.names(relative) or source.names(relative, "**/{patient}") or [] for relative in relatives]
    levels: list[str] = []
    while paths and _starts_above_the_patients(paths):
        levels.append("*")
        paths = [path[1:] for path in paths]
    if paths and all(len(path) == 1 for path in paths):
        for pattern, name in _FILE_PATTERNS.items():
            if all(re.fullmatch(name, path[0].rpartition(".")[0], re.IGNORECASE) for path in paths):
                return "/".join([*levels, pattern])
        return DEFAULT_PATH_PATTERN
    second = {path[1] for path in paths if len(path) > 2}
    if second and all(map(_is_stimulation, second)):
        return "/".join([*levels, "{patient}/{stimulation}"])
    return "/".join([*levels, DEFAULT_PATH_PATTERN])


def _starts_above_the_patients(paths: Sequence[Sequence[str]]) -> bool:
    """Whether the first folders are years, kinds of stimulation, or wrappers such as `export`."""
    if any(len(path) < 2 for path in paths):
        return False
    names = {path[0] for path in paths}
    if len(names) == 1 and all(re.search(r"/sub-[^/]+/(ses-[^/]+/)?emg/", "/".join(path)) for path in paths):
        return True  # The folder of a BIDS data set.
    if all(_is_stimulation(name) or re.fullmatch(WRAPPER_NAME, name, re.IGNORECASE) for name in names):
        return True
    if not all(re.fullmatch(r"\d{4}", name) and 1990 <= int(name) <= date.today().year for name in names):
        return False
    # Patients may be numbered 2001, 2002; what lies inside tells them from years.
    inside = {path[1] for path in paths}
    if all(len(path) > 3 for path in paths):
        return not any(re.match(SURGERY_NAME, name, re.IGNORECASE) for name in inside)
    return all(re.match(PATIENT_NAME, name, re.IGNORECASE) for name in inside)


def _is_stimulation(name: str) -> bool:
    return name.isalpha() and stimulation_in(name) is not None
