"""Writing a `center.toml` that explains itself."""

import json
from collections.abc import Mapping
from typing import Any

from mep_platform.ingest.labels import IGNORE, Lead
from mep_platform.ingest.settings import CenterSettings

_EXAMPLES = {
    "source": "/mnt/exports",
    "stimulation": "TES",
    "unit": "uV",
    "trigger_channel": "Trigger",
    "side_in_marks": "hemisphere",
    "sender": "0123456789abcdef",
}
_TABLES = ("text", "hemispheres", "labels", "corrections")
_CORRECTION = {"surgery": "P007/op1", "channel": "TA li", "muscle": "TA right"}


def render_settings(
    settings: CenterSettings, leads: Mapping[str, Lead], text: Mapping[str, Any] | None = None
) -> str:
    """The file's text. Defaults, the labels found and the guesses about `text` stand in it as comments."""
    lines = ["# Every key is optional. Remove the # before one to set it; `mep run` applies the change.", ""]
    for key, field in CenterSettings.model_fields.items():
        if key not in _TABLES:
            value = getattr(settings, key)
            setting = f"{key} = {_toml(_EXAMPLES[key] if value is None else value)}"
            unset = settings.stated_artifact_ms is None if key == "artifact_ms" else value == field.default
            lines += [f"# {field.description}", f"# {setting}" if unset else setting, ""]
    return "\n".join(
        [
            *lines,
            *_text(settings, text or {}),
            *_hemispheres(settings),
            "",
            *_corrections(settings),
            "",
            *_labels(settings, leads),
            "",
        ]
    )


def describe_lead(lead: Lead) -> str | None:
    """A lead in words that `[labels]` takes too; None for one that is unmapped."""
    return "ignored" if lead.ignored else " ".join(filter(None, (lead.muscle, lead.side))) or None


def _text(settings: CenterSettings, guessed: Mapping[str, Any]) -> list[str]:
    given = settings.text.model_dump(exclude_defaults=True)
    if not (given or guessed):
        return []
    rate = {} if given.keys() & {"rate_hz", "sweep_ms"} else {"rate_hz": 10_000}
    lines = [
        "# How text exports are read. A key that is not set is worked out from each file, as shown here.",
        "[text]",
    ]
    for key, value in {**guessed, **rate, **given}.items():
        about = f"  # {type(settings.text).model_fields[key].description}"
        lines.append(f"{'' if key in given else '# '}{key} = {_toml(value)}{about}")
    return [*lines, ""]


def _hemispheres(settings: CenterSettings) -> list[str]:
    entries = settings.hemispheres or {"anode 1": "left"}
    lines = ["[hemispheres]", *(f"{_toml(words)} = {_toml(side)}" for words, side in entries.items())]
    description = f"# {CenterSettings.model_fields['hemispheres'].description}"
    return [description, *(lines if settings.hemispheres else [f"# {line}" for line in lines])]


def _corrections(settings: CenterSettings) -> list[str]:
    def entry(keys: Mapping[str, Any]) -> list[str]:
        return ["[[corrections]]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]

    lines = [
        "# One channel of one surgery, by its folders or surgery_id. Give `muscle`, or `exclude = true`."
    ]
    for correction in settings.corrections:
        lines += entry(correction.model_dump(by_alias=True, exclude_defaults=True))
    return lines if settings.corrections else lines + [f"# {line}" for line in entry(_CORRECTION)]


def _labels(settings: CenterSettings, leads: Mapping[str, Lead]) -> list[str]:
    found = {label: describe_lead(lead) for label, lead in leads.items() if label not in settings.labels}
    unmapped = [label for label, lead in found.items() if lead is None]
    lines = [
        '# A label and its lead, such as "APB left" or "ignore". To set any, remove the # of [labels] too.',
        "[labels]" if settings.labels else "# [labels]",
        *(f"{_toml(label)} = {_toml(lead)}" for label, lead in settings.labels.items()),
    ]
    if unmapped:
        lines += ["", "# Not understood, and stored without a muscle until you name one:"]
        lines += [f"# {_toml(label)} = {_toml(IGNORE)}" for label in unmapped]
    if understood := [f"# {_toml(label)} = {_toml(lead)}" for label, lead in found.items() if lead]:
        lines += ["", "# Understood as follows; set one only to correct it:", *understood]
    return lines


def _toml(value: Any) -> str:
    """JSON's strings, numbers and booleans are TOML's too, but for the character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
