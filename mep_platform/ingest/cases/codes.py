"""Findings about a center's case sheet."""

from mep_platform.findings import Code

CASE_UNMATCHED = Code(
    "case-unmatched",
    "warning",
    "Rows of the case sheet match no recording, and are not stored.",
    "Spell the patient and the surgery as their folders do, or add the missing exports. "
    "Delete the row of a patient who was forgotten.",
)
CASE_AMBIGUOUS = Code(
    "case-ambiguous",
    "warning",
    "A row of the case sheet fits several folders, so only its exclusion is used.",
    "Spell the id exactly as its folder does, with any leading zeros.",
)
CASE_CONFLICT = Code(
    "case-conflict",
    "warning",
    "Rows for one surgery disagree. The field is left empty; one exclusion is enough to exclude.",
    "Keep one row per surgery.",
)
CASE_VALUE_UNREADABLE = Code(
    "case-value-unreadable",
    "warning",
    "A cell of the case sheet cannot be read as its column's kind of value, and is left empty.",
    "Correct the cell; the message says what the column takes.",
)
CASE_EXCLUSION_ASSUMED = Code(
    "case-exclusion-assumed",
    "warning",
    "An exclusion is unclear, or names an unknown surgery of a known patient. It counts as an exclusion.",
    "Write yes or no in the cell, and spell the surgery as its folder does.",
)
CASE_CONSENT_MISSING = Code(
    "case-consent-missing",
    "warning",
    "The case sheet has a column for consent, and no row for some surgeries. Those are excluded.",
    "Add their rows.",
)
CASE_EXCLUSION_STANDS = Code(
    "case-exclusion-stands",
    "warning",
    "A surgery was excluded, and no case sheet has said otherwise since. It stays excluded.",
    "Put the sheet or its row back. To end the exclusion, say so in that row, or run `mep include`.",
)
CASE_EXCLUSION_UNMATCHED = Code(
    "case-exclusion-unmatched",
    "warning",
    "An excluded patient matches no folder, and may be stored under another name. `mep export` refuses.",
    "Spell the patient as their folder does. If they have no recording here, list them under "
    "`excluded_without_recordings` in center.toml.",
)
CASE_OUTCOME_CONFLICT = Code(
    "case-outcome-conflict",
    "warning",
    "A row's yes or no for a deficit disagrees with its grades, side or limb. The yes or no counts.",
    "Correct the row. A deficit is one that the surgery caused or made worse.",
)
CASE_COLUMN_UNCLEAR = Code(
    "case-column-unclear",
    "warning",
    "A column about follow-up does not say that it holds a deficit, and is not stored.",
    "If it does hold one, call it `deficit at follow-up`.",
)
CASE_COLUMNS_IGNORED = Code(
    "case-columns-ignored",
    "info",
    "The case sheet has columns that are not stored.",
    "Nothing, unless one of them should be stored: then give it a header that the manual lists.",
)
CASE_SHEET_EMPTY = Code(
    "case-sheet-empty",
    "warning",
    "The case sheet has no rows, so it describes nothing. Earlier exclusions stand.",
    "Save it again if the copy or the export failed; otherwise fill it in, or remove it.",
)
CASE_SHEET_UNREAD = Code(
    "case-sheet-unread",
    "warning",
    "What looks like a case sheet, or a newer one, is not read, so its exclusions do not apply.",
    "Save it as `cases.csv` or `cases.xlsx` beside center.toml, or move it away.",
)
CASE_ENCODING_GUESSED = Code(
    "case-encoding-guessed",
    "warning",
    "The case sheet is neither Unicode nor in a Western code page. Letters beyond ASCII may be misread.",
    'Save it as "CSV UTF-8", or as cases.xlsx.',
)

CODES = (
    CASE_UNMATCHED,
    CASE_AMBIGUOUS,
    CASE_CONFLICT,
    CASE_VALUE_UNREADABLE,
    CASE_EXCLUSION_ASSUMED,
    CASE_CONSENT_MISSING,
    CASE_EXCLUSION_STANDS,
    CASE_EXCLUSION_UNMATCHED,
    CASE_OUTCOME_CONFLICT,
    CASE_COLUMN_UNCLEAR,
    CASE_COLUMNS_IGNORED,
    CASE_SHEET_EMPTY,
    CASE_SHEET_UNREAD,
    CASE_ENCODING_GUESSED,
)
