"""What the lead check answers."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

Verdict: TypeAlias = Literal["ok", "suspect", "undecided"]

SIDES_UNSEEN = "A left-right swap of the same muscle cannot be seen in the waveform."
SIMULATED = "The model was trained on simulated data: its verdict says nothing reliable about a real patient."
RESEARCH_ONLY = "Research software, not a medical device."


@dataclass(frozen=True)
class ChannelVerdict:
    channel_label: str
    muscle: str | None
    """As labelled."""
    side: str | None
    responses: int
    verdict: Verdict
    reason: str
    likelier_muscle: str | None = None
    """The muscle that the responses most likely come from; the labelled one where all is well."""
    probability: float | None = None
    """That the label is right. `None` where the channel could not be weighed."""
    swapped_with: str | None = None
    """The other channel's label."""
    onset_latency_ms: float | None = None
    """The median over the responses, as is `main_frequency_hz`."""
    main_frequency_hz: float | None = None


@dataclass(frozen=True)
class SetupVerdict:
    verdict: Verdict
    """`suspect` if any channel is; `ok` only if every lead was checked and found right."""
    channels: tuple[ChannelVerdict, ...]
    swapped_pairs: tuple[tuple[str, str], ...]
    notes: tuple[str, ...]
    simulated: bool
    """Whether the model was trained on simulated data."""
    model_id: str | None = None

    def summary(self) -> str:
        """The verdict's grounds, in a sentence."""
        if self.verdict == "ok":
            return "every lead fits its label."
        findings = [f"{one} and {other} look swapped" for one, other in self.swapped_pairs] + [
            f"{channel.channel_label} looks like {channel.likelier_muscle}"
            for channel in self.channels
            if channel.verdict == "suspect" and channel.swapped_with is None
        ]
        if not findings and (unsure := [c.channel_label for c in self.channels if c.verdict == "undecided"]):
            findings = [f"no lead looks misplaced, but {', '.join(unsure)} could not be confirmed"]
        return "; ".join(findings or ["these files hold no single set-up to check"]) + "."

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `mep check --json` prints them."""
        return asdict(self) | {
            "channels": [asdict(channel) for channel in self.channels],
            "swapped_pairs": [list(pair) for pair in self.swapped_pairs],
            "notes": list(self.notes),
        }
