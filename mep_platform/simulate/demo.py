"""The demo's three centers, with two faults for the platform to find."""

from dataclasses import dataclass
from pathlib import Path

from mep_platform.simulate.centers import SURGERY, require_free, write_center
from mep_platform.simulate.profiles import CenterProfile, demo_profiles
from mep_platform.simulate.surgery import Faults, patient_name, simulate_surgery

_SWAPPED = ("APB", "TA")
_DROPPED = "APB"
_SWAP_PATIENT = 6
_DROP_PATIENT = 3


@dataclass(frozen=True)
class Fault:
    center: str
    patient: str
    """The patient's folder, not the pseudonym."""
    folder: Path
    """The surgery's exports."""
    muscles: tuple[str, ...]
    channel_labels: tuple[str, ...]


@dataclass(frozen=True)
class Planted:
    swap: Fault
    drop: Fault


def write_demo(centers_folder: Path, seed: int = 0) -> Planted:
    """Write `north`, `south` and `west`, with an amplitude drop in the first and a swap in the last."""
    north, south, west = profiles = demo_profiles(seed)
    for profile in profiles:
        require_free(centers_folder / profile.name)
    write_center(centers_folder / north.name, north, seed, faults={_DROP_PATIENT: Faults(drop=_DROPPED)})
    write_center(centers_folder / south.name, south, seed)
    write_center(centers_folder / west.name, west, seed, faults={_SWAP_PATIENT: Faults(swap=_SWAPPED)})

    def fault(profile: CenterProfile, index: int, *muscles: str) -> Fault:
        labels = dict(zip(profile.muscles, simulate_surgery(profile, index, seed).labels, strict=True))
        folder = centers_folder / profile.name / patient_name(index) / SURGERY
        return Fault(
            profile.name, patient_name(index), folder, muscles, tuple(labels[code] for code in muscles)
        )

    return Planted(fault(west, _SWAP_PATIENT, *_SWAPPED), fault(north, _DROP_PATIENT, _DROPPED))
