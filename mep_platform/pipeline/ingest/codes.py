"""Findings about a center's source as a whole."""

from mep_platform.findings import Code

BAD_SETTINGS = Code(
    "settings-invalid",
    "error",
    "center.toml or the case sheet cannot be used. The center stays as it last was.",
    "Correct what the message names.",
)
SOURCE_UNREACHABLE = Code(
    "source-unreachable",
    "warning",
    "The center's `source` cannot be listed. What was stored stays.",
    "Mount the share, or correct `source`.",
)
UNREADABLE = Code(
    "source-partly-unreadable",
    "error",
    "Files or folders could not be opened. Each run tries them again.",
    "Give the account that runs `mep` permission to read them.",
)
STILL_COPYING = Code(
    "file-still-changing",
    "warning",
    "Files changed while they were being read, and were left for the next run.",
    "Run again when the copy has finished.",
)
VANISHED = Code(
    "files-vanished",
    "info",
    "Stored files are no longer in the source. Their sweeps stay, cut as they were.",
    "Nothing. Keep them elsewhere in case the cutting settings change; `mep forget` deletes a patient.",
)
PARTS_LOST = Code(
    "stored-data-lost",
    "error",
    "A surgery's stored parts are missing, and so are some of its source files.",
    "Put back the parts or the files, or withdraw the patient with `mep forget`.",
)
NO_PATIENT = Code(
    "patient-unknown",
    "error",
    "A file's path does not fit `path_pattern`, so nobody can tell whose it is.",
    "Move it into a patient's folder, or set `path_pattern`.",
)
PATIENT_UNCLEAR = Code(
    "patient-unclear",
    "error",
    "A file lies in an archive that may be one patient's or hold several, or in a second download of one.",
    "Set `path_pattern` with the archive in it, as the message shows; or rename or unpack the archive.",
)
PATIENT_SPLIT = Code(
    "patient-split",
    "warning",
    "A patient's files moved to another name, except those that had left the source. Those are excluded.",
    "If it is one person, put the missing files into the new folder for one run. Else run `mep include`.",
)
FOLDERS_UNKNOWN = Code(
    "stored-folders-unknown",
    "warning",
    "Stored surgeries' files are gone, and their paths now read otherwise. No case sheet reaches them.",
    "Put the files back, and they move to the patient that their path names now.",
)
BARRED = Code(
    "files-barred",
    "warning",
    "Files are kept out: they lie in a forgotten patient's folder, or are copies of their recordings.",
    "`mep readmit` lists them. Delete them from the source, or let their patient in again with that command.",
)
NAME_BARRED = Code(
    "forgotten-name-reused",
    "error",
    "A stored patient's folder was given the name of a forgotten patient. The center stays as it was.",
    "Give that folder a name that nobody has had, or delete it if it holds only copies.",
)
PASSED_OVER = Code(
    "files-passed-over",
    "warning",
    "The source holds files that no reader takes, and that may be recordings.",
    "`mep center add NAME PATH --dry-run` lists them. Export them in another format, or move them away.",
)
DOCUMENTS_PASSED_OVER = Code(
    "documents-passed-over",
    "info",
    "The source holds documents, pictures or hidden files. They are not read.",
    "None.",
)
DATES_REPAIRED = Code(
    "dates-repaired",
    "warning",
    "A surgery's files pass midnight under one date, or swap day and month. They are put in order.",
    "None, unless the folder holds two surgeries: then give each a folder of its own.",
)
RESCALED_COPY = Code(
    "duplicate-at-another-size",
    "warning",
    "A surgery's sweeps were exported twice with different amplitudes, so one file has a wrong unit or gain.",
    "Compare both with the device, and correct the wrong file. Until then either may be the one that counts.",
)
SEVERAL_PEOPLE = Code(
    "several-people",
    "warning",
    "The headers of one surgery's files name different people. They are stored as one patient.",
    "Move the other person's files to their own folder, or correct `path_pattern`.",
)
UNMAPPED_LABEL = Code(
    "label-unmapped",
    "warning",
    "A channel label names no muscle for certain. Its sweeps are stored with a null muscle.",
    'Add it under `[labels]` in center.toml, as a muscle and side or as "ignore".',
)
IDLE_LABEL = Code(
    "label-entry-unmatched",
    "warning",
    "An entry under `[labels]` names a muscle for a label that no stored channel has.",
    "Copy `channel_label` from the table `sweeps`, or delete the entry.",
)
IDLE_CORRECTION = Code(
    "correction-unmatched",
    "warning",
    "A `[[corrections]]` entry matches no stored surgery and channel.",
    "Copy `surgery_id` and `channel_label` from the table `sweeps`.",
)
OVERRULED_CORRECTION = Code(
    "correction-overruled",
    "warning",
    "A reviewer has decided otherwise than a `[[corrections]]` entry, and the reviewer's decision holds.",
    "Delete the entry, or undo the decision in `mep review`.",
)
REVIEW_UNMATCHED = Code(
    "review-unmatched",
    "warning",
    "A reviewer's decision names a surgery, channel or sweep that is not stored. The others apply.",
    "Put back the file or the cutting settings; or undo the step in `mep review`, and decide again.",
)
REVIEW_UNREADABLE = Code(
    "review-line-unreadable",
    "warning",
    "A line of reviews.jsonl is no decision: its save was cut short, or it was edited. The others apply.",
    "Mend the line or delete it, while nobody is reviewing.",
)

CODES = (
    BAD_SETTINGS,
    SOURCE_UNREACHABLE,
    UNREADABLE,
    STILL_COPYING,
    VANISHED,
    PARTS_LOST,
    NO_PATIENT,
    PATIENT_UNCLEAR,
    PATIENT_SPLIT,
    FOLDERS_UNKNOWN,
    BARRED,
    NAME_BARRED,
    PASSED_OVER,
    DOCUMENTS_PASSED_OVER,
    DATES_REPAIRED,
    RESCALED_COPY,
    SEVERAL_PEOPLE,
    UNMAPPED_LABEL,
    IDLE_LABEL,
    IDLE_CORRECTION,
    OVERRULED_CORRECTION,
    REVIEW_UNMATCHED,
    REVIEW_UNREADABLE,
)
