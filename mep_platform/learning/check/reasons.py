"""A verdict's grounds, in a neurophysiologist's terms."""

from mep_platform.learning.check.reference import Range, Reference
from mep_platform.learning.check.verdict import ChannelVerdict


def measured(known: Reference, channel: ChannelVerdict) -> str:
    """Latency and main frequency against the labelled muscle's ranges."""
    expected, muscle = known.muscles[str(channel.muscle)], channel.muscle
    latency = _against(channel.onset_latency_ms, expected.onset_latency_ms, "ms", ("early", "late"), muscle)
    frequency = _against(channel.main_frequency_hz, expected.main_frequency_hz, "Hz", ("low", "high"), muscle)
    return f"Latency {latency}; main frequency {frequency}."


def weighed(known: Reference, channel: ChannelVerdict, rival: str, alone: bool) -> str:
    """`rival` is the likeliest of the other muscles, and `alone` says that none of them has a lead."""
    findings = measured(known, channel)
    view = "With no other muscle to compare" if alone else "With the other channels in view"
    if channel.verdict == "ok":
        expected = known.muscles[str(channel.muscle)]
        usual = _within(channel.onset_latency_ms, expected.onset_latency_ms)
        usual &= _within(channel.main_frequency_hz, expected.main_frequency_hz)
        return findings if usual else f"{findings} {view}, {channel.muscle} is still the likeliest."
    fit = f"it fits {rival} better" if channel.verdict == "suspect" else f"it could also be {rival}"
    expected = known.muscles[rival]
    if expected.onset_latency_ms and expected.main_frequency_hz:
        fit += f" ({_span(expected.onset_latency_ms, 'ms')}, {_span(expected.main_frequency_hz, 'Hz')})"
    return f"{findings} {view}, {fit}."


def _against(
    value: float | None, usual: Range | None, unit: str, words: tuple[str, str], muscle: str | None
) -> str:
    if value is None or usual is None:
        return "could not be measured"
    where = "usual" if _within(value, usual) else words[value > usual[1]]
    return f"{value:g} {unit} is {where} for {muscle} ({_span(usual, unit)})"


def _within(value: float | None, usual: Range | None) -> bool:
    return value is not None and usual is not None and usual[0] <= value <= usual[1]


def _span(usual: Range, unit: str) -> str:
    return f"{usual[0]:g} to {usual[1]:g} {unit}"
