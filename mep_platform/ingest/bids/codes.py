"""Findings about a BIDS data set."""

from mep_platform.findings import Code

SIDECAR_UNREADABLE = Code(
    "bids-sidecar-unreadable",
    "error",
    "A recording's `_events.tsv` or `_channels.tsv` is damaged, or does not fit the recording.",
    "Copy the data set again; if that does not help, check it with the BIDS validator.",
)
EVENTS_UNTIMED = Code(
    "bids-events-untimed",
    "warning",
    "Rows of `_events.tsv` have no onset, and are left out.",
    "Give them their onset in seconds, if they are stimuli.",
)
CHANNEL_BAD = Code(
    "bids-channel-bad",
    "warning",
    "`_channels.tsv` marks channels as bad, and they are left out.",
    "Nothing. To use one after all, set its `status` to good.",
)
OTHER_DATA = Code(
    "bids-other-data",
    "info",
    "The BIDS data set also holds files outside its `emg` folders. They are not read.",
    "Nothing.",
)
PATIENT_WITHDRAWN = Code(
    "patient-withdrawn",
    "warning",
    "The hospital's export states that a stored patient was forgotten there, or has withdrawn consent. They "
    "are excluded here, but are still stored, and earlier snapshots and models still hold them.",
    "Erase the patient with `mep forget`.",
)
SURGERY_EXCLUDED = Code(
    "excluded-by-sender",
    "warning",
    "The hospital's export states that a stored surgery is excluded there. It is excluded here too.",
    "Nothing. A later export that lists it again ends the exclusion.",
)
SURGERY_NOT_SENT = Code(
    "surgery-not-sent",
    "warning",
    "The hospital's export lacks a stored surgery, and gives no reason. It is excluded until it comes again.",
    "Ask the hospital. Its files may be unreadable there; and exports of release 0.2 never give a reason.",
)
OTHER_SENDER = Code(
    "bids-other-sender",
    "error",
    "The export is from another workspace or center than this center's data. The center stays as it was.",
    "Put the right export back. If the hospital has a new pseudonym key, set `sender` as the message says.",
)

CODES = (
    SIDECAR_UNREADABLE,
    EVENTS_UNTIMED,
    CHANNEL_BAD,
    OTHER_DATA,
    PATIENT_WITHDRAWN,
    SURGERY_EXCLUDED,
    SURGERY_NOT_SENT,
    OTHER_SENDER,
)
