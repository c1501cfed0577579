"""What a BIDS data set in a center's source says of its sender, its surgeries and the absent ones."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mep_platform.errors import SettingsError
from mep_platform.findings import Finding
from mep_platform.ingest.bids import codes
from mep_platform.ingest.bids.data_set import DataSet
from mep_platform.ingest.bids.exchange import token
from mep_platform.ingest.bids.files import DESCRIPTION, is_recording, session_of
from mep_platform.ingest.cases.codes import CASE_UNMATCHED
from mep_platform.ingest.cases.exclusions import combined
from mep_platform.ingest.cases.matching import Case, MatchedSheet, SurgeryName, match_sheet
from mep_platform.ingest.readers import count_kinds
from mep_platform.ingest.settings import CenterSettings
from mep_platform.ingest.sources import SENT_AS_BIDS
from mep_platform.pipeline.ingest.batches import Held
from mep_platform.pipeline.ingest.moves import Move
from mep_platform.pipeline.ingest.source_listing import SourceListing
from mep_platform.store.manifest import Center, Surgery
from mep_platform.store.private import SourceFile
from mep_platform.store.staging import Staged


def with_sent_settings(
    settings: CenterSettings, listing: SourceListing, before: Center | None
) -> CenterSettings:
    """center.toml comes first, except that it cannot make simulated data real. Raises SettingsError."""
    sent = listing.bids.settings() if listing.bids else {}
    if before and before.simulated and not listing.contents.exports:  # The export that said so may have gone.
        sent["simulated"] = True
    if settings.stated_artifact_ms is not None:
        sent.pop("artifact_ms", None)
    return settings.model_copy(update=sent)


def stored_sessions(
    files: Mapping[str, SourceFile], folders: Mapping[str, SurgeryName]
) -> dict[str, SurgeryName]:
    """By surgery id, the participant and the session of those that came as BIDS."""
    # After a kill, the ledger may lack a stored surgery's files. Our own exports' folders tell as much.
    ours = {key: names for key, names in folders.items() if SENT_AS_BIDS.match("/".join((*names, "emg/-")))}
    return ours | {
        file.surgery_id: session_of(path)
        for path, file in files.items()
        if file.surgery_id and is_recording(path.rpartition("/")[2])
    }


def other_sender(
    listing: SourceListing, settings: CenterSettings, before: Staged, sessions: Mapping[str, SurgeryName]
) -> Finding | None:
    """Why the export in the source may be another hospital's. Raises SettingsError if it does not say."""
    data_set, expected = listing.bids, settings.sender or before.remembered.sender
    if not (data_set and data_set.sender):
        if expected and any(SENT_AS_BIDS.search(export.relative) for export in listing.contents.exports):
            raise SettingsError(
                f"the BIDS export lacks the {DESCRIPTION} that names its sender; copy it again"
            )
        return None
    source = data_set.sender.source
    if expected:
        problem = None if source == expected else f"comes from the sender {source}, and not from {expected}"
    else:
        is_empty = not any(surgery.leads for surgery in before.surgeries.values())
        is_known = any(data_set.mentions(*session) for session in sessions.values())
        problem = None if is_empty or is_known else "mentions none of this center's stored patients"
    if problem is None:
        return None
    return codes.OTHER_SENDER(
        f"The BIDS export {problem}, so it was not read. If it is another hospital's, take it out. "
        f'If it is this center\'s, add `sender = "{source}"` at the top of center.toml.'
    )


def stated_moves(
    data_set: DataSet | None,
    sessions: Mapping[str, SurgeryName],
    held: Iterable[Held],
    surgeries: Mapping[str, Surgery],
) -> Iterator[Move]:
    """The recordings of surgeries that the export says it now sends under other ids, once those are here."""
    if not (data_set and data_set.sender and data_set.sender.moved):
        return
    by_session = {session: surgeries[key] for key, (_, session) in sessions.items() if key in surgeries}
    for recording in held:
        participant, session = sessions.get(recording.surgery.surgery_id, ("", ""))
        now = data_set.sender.moved.get(token(session), ())
        if data_set.lacks(participant, session) and all(other in by_session for other in now):
            yield from (Move(recording, by_session[other], has_just_arrived=True) for other in now)


def absent_surgeries(
    data_set: DataSet | None, sessions: Mapping[str, SurgeryName], earlier: Mapping[str, str]
) -> dict[str, str]:
    """Those that our export lacks, each with its stated reason. Without an export, `earlier` holds."""
    if not (data_set and data_set.sender):
        return {key: reason for key, reason in earlier.items() if key in sessions}
    absent = (key for key, session in sorted(sessions.items()) if data_set.lacks(*session))
    return {key: data_set.sender.absence(*sessions[key]) for key in absent}


def sent_fields(data_set: DataSet | None, session: SurgeryName) -> dict[str, Any] | None:
    """The fields of a `Surgery`, if our export lists it."""
    participant, name = session
    if not (data_set and data_set.sender and (sent := (data_set.sent.get(participant) or {}).get(name))):
        return None
    case = Case(**sent.case_fields()).stored()
    return {"case": case, "surgery_number": sent.surgery_number, "order_known": sent.order_known}


def overlaid(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Two stored cases as one. Where both give a field, `over` counts."""
    if not (under and over):
        return under or over
    return under | {name: value for name, value in over.items() if value is not None}


def match_bids_tables(
    data_set: DataSet | None, sessions: Collection[SurgeryName], identifiers: Callable[[str], set[str]]
) -> MatchedSheet:
    """Anyone's tables are read as case sheets. A session's row comes before the participant's."""
    together = MatchedSheet()
    findings: dict[Finding, None] = {}
    for participant, sheet in data_set.case_sheets() if data_set and not data_set.sender else ():
        matched = match_sheet(
            sheet, {name for name in sessions if participant in (None, name[0])}, identifiers
        )
        for name, case in matched.cases.items():
            earlier = together.cases[name].stored() if name in together.cases else {}
            together.cases[name] = Case(**overlaid(earlier, case.stored()))
        for name, statement in matched.of_surgeries.items():
            together.of_surgeries[name] = combined([together.of_surgeries.get(name, {}), statement])
        for patient, statement in matched.of_patients.items():
            together.of_patients[patient] = combined([together.of_patients.get(patient, {}), statement])
        for finding in matched.findings:
            if finding.code != CASE_UNMATCHED.name:  # Participants need not have EMG.
                findings[replace(finding, message=finding.message.replace("Case sheet", sheet.name))] = None
    together.findings = list(findings)
    if data_set and (others := data_set.other_data()):
        message = f"Files of the data set that are not read: {count_kinds(others)}."
        together.findings.append(codes.OTHER_DATA(message))
    return together


def absence_findings(surgeries: Sequence[Surgery], absent: Mapping[str, str]) -> Iterator[Finding]:
    """Erasing is advised only for a patient whose withdrawal the hospital has stated."""
    by_patient = defaultdict(list)
    for surgery in surgeries:
        by_patient[surgery.patient_id].append(surgery.surgery_id)
    for patient_id, own in sorted(by_patient.items()):
        reasons = {absent.get(surgery_id) for surgery_id in own}
        if reasons == {"withdrawn"}:
            yield codes.PATIENT_WITHDRAWN(
                f"Patient {patient_id} was withdrawn at the hospital, and is excluded here. "
                f"To erase them, run `mep forget --patient {patient_id}`."
            )
            continue
        for surgery_id in sorted(absent.keys() & own):
            which = f"Surgery {surgery_id} of patient {patient_id}"
            if absent[surgery_id] == "excluded":
                yield codes.SURGERY_EXCLUDED(f"{which} is excluded at the hospital, and so is excluded here.")
            else:
                yield codes.SURGERY_NOT_SENT(
                    f"{which} is missing from the latest export, and is excluded here until it is sent again."
                )
