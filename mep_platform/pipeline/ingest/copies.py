"""Sweeps that a surgery holds twice at different scales, so that their samples are not equal.

Two responses can look alike, but no two sweeps share their noise. So a copy is known by the noise of its
quietest stretches. It must agree in a fast and in a slow band, since interference that is locked to the
stimulus can make either one alike.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mep_platform.findings import Finding
from mep_platform.pipeline.ingest.codes import RESCALED_COPY
from mep_platform.sweep import SAMPLES_PER_MS, Samples

_NEIGHBOURS = 8
_FAST, _SLOW = slice(0, 15), slice(15, 18)
"""The points of each band, in one stretch of 3 ms."""
_FEWEST_STRETCHES = 10
_LEAST_CORRELATIONS = ((_FAST, 0.7), (_SLOW, 0.85))
_SAME_SIZE = 0.05


def with_copies_joined(
    sweeps: pl.DataFrame, waveforms: Iterable[tuple[pl.Series, Samples]]
) -> tuple[pl.DataFrame, list[Finding]]:
    """Give copies one digest. `waveforms` is read only if two files have a channel at the same time."""
    pairs = _candidates(sweeps)
    if pairs.is_empty():
        return sweeps, []
    wanted = pl.concat([pairs["sweep_id"], pairs["other_id"]]).implode()
    details: dict[str, tuple[NDArray[np.float32], float]] = {}
    for ids, samples in waveforms:
        chosen = ids.is_in(wanted)
        rows = samples[chosen.to_numpy()]
        details |= zip(ids.filter(chosen), zip(_detail(rows), rows.std(axis=1), strict=True), strict=True)

    lower: dict[str, str] = {}

    def lowest(digest: str) -> str:
        while digest in lower:
            digest = lower[digest]
        return digest

    same_size = np.array(
        [abs(details[a][1] / details[b][1] - 1) <= _SAME_SIZE for a, b in pairs[:, :2].rows()]
    )
    alike = [
        bool(possible) and _share_their_noise(details[one][0], details[other][0])
        for (one, other), possible in zip(
            pairs[:, :2].rows(), same_size | pairs["same_moment"].to_numpy(), strict=True
        )
    ]
    # A coarse digital step hides the noise of some sweeps. They follow the others of their two files.
    proven = pl.col("alike").sum().over("alignment", "same_moment")
    follows = (proven >= 2) & (4 * proven >= pl.len().over("alignment", "same_moment"))
    copies = pairs.with_columns(alike=pl.Series(alike), same_size=same_size).filter(pl.col("alike") | follows)
    resized = set()
    for digest, other_digest, is_same_size in copies.select("digest", "other_digest", "same_size").rows():
        first, second = sorted((lowest(digest), lowest(other_digest)))
        if first != second:
            lower[second] = first
        if not is_same_size:
            resized.add(first)
    joined = sweeps.with_columns(pl.col("digest").replace({digest: lowest(digest) for digest in lower}))
    message = f"{len(resized):,} sweeps of this surgery were exported twice, with different amplitudes."
    return joined, [RESCALED_COPY(message)] if resized else []


def _candidates(sweeps: pl.DataFrame) -> pl.DataFrame:
    """One channel's sweeps in two files: at one moment of the surgery, or equally far into their files."""
    if sweeps["recording_id"].n_unique() < 2:
        return sweeps.clear()
    # EDF cuts a label after 16 characters.
    label = pl.col("channel_label").str.slice(0, 16).str.strip_chars().str.to_lowercase()
    lively = sweeps.filter(pl.col("digest").is_not_null()).with_columns(label=label)
    in_series = lively.filter(pl.col("onset_s").n_unique().over("recording_id") > 1)

    def close(rows: pl.DataFrame, time: str, within_s: float) -> Iterable[pl.DataFrame]:
        rows = rows.sort("label", time, "sweep_id")
        for step in range(1, _NEIGHBOURS + 1):
            near = (pl.col("label") == pl.col("label").shift(step)) & (pl.col(time).diff(step) <= within_s)
            differ = [pl.col(name) != pl.col(name).shift(step) for name in ("recording_id", "digest")]
            files = pl.col("recording_id"), pl.col("recording_id").shift(step)
            later_s = pl.col("onset_s").diff(step) * pl.when(files[0] < files[1]).then(1).otherwise(-1)
            found = rows.select(
                "sweep_id",
                pl.col("sweep_id").shift(step).alias("other_id"),
                "digest",
                pl.col("digest").shift(step).alias("other_digest"),
                alignment=pl.struct(
                    a=pl.min_horizontal(files), b=pl.max_horizontal(files), later_s=later_s.round(2)
                ),
                same_moment=pl.lit(time == "elapsed_s"),
            ).filter(rows.select(pl.all_horizontal(near, *differ)).to_series())
            yield found
            if not rows.select(near.any()).item():
                return

    return pl.concat([*close(lively, "elapsed_s", 1.0), *close(in_series, "onset_s", 0.001)])


def _detail(samples: Samples) -> NDArray[np.float32]:
    """Second differences, which leave little of hum or of a response. Shape: sweep, stretch, point."""
    count, stretches = len(samples), samples.shape[1] // (3 * SAMPLES_PER_MS) - 1
    middle = SAMPLES_PER_MS + 4 * np.arange(stretches * _FAST.stop)
    fast = samples[:, middle - 2] - 2 * samples[:, middle] + samples[:, middle + 2]
    fast[np.abs(fast) < 1e-6 * np.abs(samples).max(axis=1, keepdims=True, initial=0)] = 0
    by_ms = samples.reshape(count, samples.shape[1] // SAMPLES_PER_MS, SAMPLES_PER_MS).mean(axis=2)
    slow = np.diff(by_ms, 2)[:, : 3 * stretches]
    return np.dstack([fast.reshape(count, stretches, _FAST.stop), slow.reshape(count, stretches, 3)])


def _share_their_noise(one: NDArray[np.float32], other: NDArray[np.float32]) -> bool:
    pair = np.array([one, other], np.float64)
    moving = np.flatnonzero(pair[..., _FAST].any(axis=2).all(axis=0))
    # A sweep that is flat between its responses has no noise to go by. Padding is flat too, but at the end.
    if len(moving) < _FEWEST_STRETCHES or len(moving) < 0.8 * moving[-1]:
        return False
    return all(_agree(pair[:, moving, band], least) for band, least in _LEAST_CORRELATIONS)


def _agree(pair: NDArray[np.float64], least: float) -> bool:
    """Whether the quieter half of their stretches correlate."""
    powers = np.square(pair).sum(axis=2)
    ranked, count = np.sort(powers), powers.shape[1]
    usual = (ranked[:, (count - 1) // 2] + ranked[:, count // 2]) / 2  # `np.median` is slow on so few.
    quiet = (powers[0] * usual[1] + powers[1] * usual[0]).argsort()[: count // 2]
    return bool(abs(np.vdot(*pair[:, quiet])) > least * np.sqrt(powers[:, quiet].sum(axis=1).prod()))
