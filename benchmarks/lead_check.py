"""The lead check by condition, on simulated centers that took no part in training or tuning.

python -m benchmarks.lead_check [SET-UPS PER CONDITION]
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from mep_platform.learning.check import SetupVerdict, fit_reference
from mep_platform.learning.check.candidates import are_neighbours
from mep_platform.learning.check.judging import judge_summaries
from mep_platform.learning.check.reference import Reference
from mep_platform.learning.check.summaries import ChannelSummary, summarise
from mep_platform.learning.cohort import Cohort
from mep_platform.muscles import MUSCLES
from mep_platform.simulate import CONDITIONS, condition_profile, random_profile, simulate_cohort
from tests.learning import foreign, foreign_theatre
from tests.learning.setups import Recorded

SEED = 8_204
"""Tuning used only the seeds 0 to 2, and never `foreign_theatre`."""
SETUPS, PATIENTS_PER_CENTER, STIMULI = 100, 4, 10
"""With fewer set-ups, one false alarm would decide a target of 2%."""
TRAINING_CENTERS, TRAINING_PATIENTS = 3, 12
RESPONDS = 3
"""A lead responds if it truly holds this many responses, whether or not the default rule finds them."""

FAULTY_SHARE = 0.053
"""Of set-ups, in a prospective study (doi:10.1080/21646821.2024.2366563)."""
FAULT_KINDS = {"any two leads": 0.6, "left-right": 0.3, "reversed": 0.1}
"""Our own guess at how they divide."""
PROBABILITY_BINS = (0, 0.02, 0.5, 0.9, 0.98, 0.999)

TARGETS = {
    "limbs ok": (0.9, 1),
    "false alarms": (0, 0.02),
    "arm-leg caught": (0.95, 1),
    "left-right caught": (0.95, 1),
}
COLUMNS = (*TARGETS, "sides ok", "same-limb caught", "arm-leg called ok")

Simulator: TypeAlias = Callable[[str, str, int], Cohort]
"""From a condition, a center's name and its number of patients."""
Lead: TypeAlias = tuple[str, str, str]
Swaps: TypeAlias = Sequence[tuple[str, str]]


def ours(condition: str, name: str, patients: int, seed: int = SEED) -> Cohort:
    return simulate_cohort(
        [condition_profile(condition, name, seed, patients=patients, stimuli=STIMULI)], seed
    )


def second(condition: str, name: str, patients: int) -> Cohort:
    return foreign_theatre.theatre_center(condition, name, SEED, patients, STIMULI)


def learn(centers: Iterable[Cohort]) -> Reference:
    return Reference.from_dict(fit_reference(Recorded.of(foreign.pooled(centers)).responses))


@dataclass(frozen=True)
class Leads:
    """One set-up, measured once. A swap changes only the labels, which the measuring never reads."""

    channels: list[ChannelSummary]
    responding: list[Lead]

    @classmethod
    def of(cls, center: Cohort) -> Iterator["Leads"]:
        for surgery in Recorded.of(center).surgeries():
            yield cls(summarise(surgery.responses, surgery.sweeps), surgery.leads(RESPONDS))

    @property
    def everything(self) -> list[Lead]:
        return [(channel.label, str(channel.muscle), str(channel.side)) for channel in self.channels]

    def judged(self, known: Reference, swaps: Swaps = ()) -> SetupVerdict:
        leads = {lead[0]: lead for lead in self.everything}
        leads |= {one: leads[other] for pair in swaps for one, other in (pair, pair[::-1])}
        labelled = zip(self.channels, leads.values(), strict=True)
        return judge_summaries(
            known,
            [replace(one, label=label, muscle=muscle, side=side) for one, (label, muscle, side) in labelled],
        )


def pairs_by_kind(leads: list[Lead]) -> dict[str, list[tuple[str, str]]]:
    """Neighbours of like latency are left out: the check says that it cannot tell them apart."""
    pairs = defaultdict(list)
    for (one, muscle, side), (other, other_muscle, other_side) in combinations(leads, 2):
        if muscle == other_muscle:
            pairs["left-right"].append((one, other))
        elif side == other_side and not are_neighbours(muscle, other_muscle):
            same = MUSCLES[muscle].limb == MUSCLES[other_muscle].limb
            pairs["same-limb" if same else "arm-leg"].append((one, other))
    return pairs


@dataclass
class Trial:
    """One model's verdicts. Each set-up is judged as it is, and with one fault of each kind."""

    known: Reference
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(SEED))
    forecasts: list[tuple[float, bool, float]] = field(default_factory=list)
    """For each weighed lead: its probability, whether its label is right, and its weight."""

    def outcomes(self, setup: Leads) -> dict[str, bool]:
        correct = setup.judged(self.known)
        found = {
            "limbs ok": correct.limb_verdict == "ok",
            "sides ok": correct.side_verdict == "ok",
            "false alarms": correct.verdict == "suspect",
            "all ok": correct.verdict == "ok",
        }
        for kind, pairs in pairs_by_kind(setup.responding).items():
            swapped = setup.judged(self.known, [self._one_of(pairs)])
            verdict = {"arm-leg": swapped.limb_verdict, "left-right": swapped.side_verdict}.get(
                kind, swapped.verdict
            )
            found |= {f"{kind} caught": verdict == "suspect", f"{kind} called ok": verdict == "ok"}

        # For calibration, a fault may strike any leads, whether they respond or not.
        pairs = pairs_by_kind(setup.everything)
        kind = self.rng.choice(list(FAULT_KINDS), p=list(FAULT_KINDS.values()))
        if kind == "any two leads" or not pairs["left-right"]:
            swaps = [self._one_of(pairs["arm-leg"] + pairs["same-limb"])]
        else:
            swaps = pairs["left-right"] if kind == "reversed" else [self._one_of(pairs["left-right"])]
        self._note(correct, [], 1 - FAULTY_SHARE)
        self._note(setup.judged(self.known, swaps), swaps, FAULTY_SHARE)
        return found

    def _one_of(self, pairs: Swaps) -> tuple[str, str]:
        return pairs[self.rng.integers(len(pairs))]

    def _note(self, found: SetupVerdict, swaps: Swaps, weight: float) -> None:
        wrong = {label for pair in swaps for label in pair}
        self.forecasts += [
            (lead.probability, lead.channel_label not in wrong, weight)
            for lead in found.channels
            if lead.probability is not None
        ]

    def shares(self, setups: Iterable[Leads]) -> dict[str, tuple[int, int]]:
        """By outcome: how many set-ups had it, and how many could have."""
        outcomes = defaultdict(list)
        for setup in setups:
            for name, value in self.outcomes(setup).items():
                outcomes[name].append(value)
        return {name: (sum(values), len(values)) for name, values in outcomes.items()}


def setups_of(simulator: Simulator, count: int, condition: str) -> list[Leads]:
    names = (f"{condition.replace(' ', '-')}-{center}" for center in range(-(-count // PATIENTS_PER_CENTER)))
    return [setup for name in names for setup in Leads.of(simulator(condition, name, PATIENTS_PER_CENTER))]


def show_row(title: str, shares: dict[str, tuple[int, int]], columns: Iterable[str]) -> None:
    cells = (f"{shares[name][0]}/{shares[name][1]}" if name in shares else "-" for name in columns)
    print(f"  {title:14}" + "".join(f"{cell:>21}" for cell in cells), flush=True)


def by_condition(trial: Trial, setups: Callable[[str], Iterable[Leads]]) -> bool:
    """Prints the table, and says whether each condition meets every target."""
    print(f"  {'':14}" + "".join(f"{name:>21}" for name in COLUMNS))
    totals: dict[str, Any] = defaultdict(lambda: np.zeros(2, int))
    missed = []
    for condition in CONDITIONS:
        shares = trial.shares(setups(condition))
        show_row(condition, shares, COLUMNS)
        if condition in ("sides alike", "one side"):  # Here a side is meant to stay undecided.
            shares = {name: shares[name] for name in shares.keys() - {"left-right caught", "sides ok"}}
        for name, (count, of) in shares.items():
            totals[name] += count, of
            low, high = TARGETS.get(name, (0, 1))
            missed += [f"{name} with {condition}"] * (not low <= count / of <= high)
    show_row("all", totals, COLUMNS)
    print(f"  Missed: {'; '.join(missed)}" if missed else "  Every condition meets every target.")
    show_calibration(trial)
    return not missed


def show_calibration(trial: Trial) -> None:
    probability, right, weight = np.array(trial.forecasts).T
    print(f"  Calibration, with {FAULTY_SHARE:.1%} of set-ups faulty:")
    place, error = np.digitize(probability, PROBABILITY_BINS) - 1, 0.0
    for number in np.unique(place):
        own = place == number
        stated, seen = (np.average(values[own], weights=weight[own]) for values in (probability, right))
        share = weight[own].sum() / weight.sum()
        error += share * abs(stated - seen)
        print(
            f"    from {PROBABILITY_BINS[number]:<5}  {own.sum():5} leads, {share:7.2%} by weight: "
            f"stated {stated:7.2%}, right {seen:7.2%}"
        )
    brier, blind = (
        np.average((p - right) ** 2, weights=weight) for p in (probability, np.average(right, weights=weight))
    )
    print(
        f"    calibration error {error:.2%}; Brier score {brier:.4f}, against {blind:.4f} for the base rate"
    )


def answering_every_stimulus(count: int, seed: int = SEED) -> None:
    """Six muscles on one side that never fail: what the check can tell apart within a limb, at its best."""

    def first(_: str, name: str, patients: int) -> Cohort:
        profile = random_profile(name, seed, patients=patients, stimuli=STIMULI, excitability=10)
        return simulate_cohort([profile], seed)

    def older(_: str, name: str, patients: int) -> Cohort:
        style = foreign.STYLES[int(name.rpartition("-")[2]) % len(foreign.STYLES)]
        return foreign.foreign_center(name, seed, patients, style=style, muscles=tuple(foreign.MUSCLES))

    columns: tuple[str, ...] = (
        "all ok",
        "false alarms",
        "arm-leg caught",
        "same-limb caught",
        "same-limb called ok",
    )
    columns += ("every same-limb",)
    print(f"  {'':14}" + "".join(f"{name:>21}" for name in columns))
    for title, simulator in (("ours", first), ("older second", older)):
        known = learn(simulator("", f"old-{n}", TRAINING_PATIENTS) for n in range(TRAINING_CENTERS))
        setups = setups_of(simulator, count, "new")
        verdicts = [
            setup.judged(known, [pair]).verdict
            for setup in setups
            for pair in pairs_by_kind(setup.responding)["same-limb"]
        ]
        every_pair = {"every same-limb": (verdicts.count("suspect"), len(verdicts))}
        show_row(title, Trial(known).shares(setups) | every_pair, columns)


def main(count: int = SETUPS) -> bool:
    """Every model is trained on adults under one train, so each condition is new to it."""
    ours_learnt, second_learnt = (
        learn(simulator("16 channels", f"old-{n}", TRAINING_PATIENTS) for n in range(TRAINING_CENTERS))
        for simulator in (ours, second)
    )
    our_setups, second_setups = (cache(partial(setups_of, simulator, count)) for simulator in (ours, second))
    met = []
    for title, known, setups in (
        ("Our simulator", ours_learnt, our_setups),
        ("The second simulator", second_learnt, second_setups),
        ("Trained on ours, tried on the second", ours_learnt, second_setups),
    ):
        print(f"\n{title}: simulated set-ups of {STIMULI} stimuli, at natural response rates")
        met.append(by_condition(Trial(known), setups))
    print("\nSix muscles on one side, every stimulus answered")
    answering_every_stimulus(120)
    return all(met[:2])


if __name__ == "__main__":
    raise SystemExit(not main(*map(int, sys.argv[1:])))
