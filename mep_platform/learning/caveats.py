"""What a cohort's make-up says about how far its scores can be trusted."""

import polars as pl

CONFOUNDED_SHARE = 0.9
FEW_PATIENTS = 10


def obstacle(sweeps: pl.DataFrame) -> str | None:
    """Why no classifier can be trained on these sweeps, if none can."""
    muscles = sweeps["muscle"].unique()
    if muscles.is_empty():
        return "there are no MEPs of a known muscle at a center that is fit for training"
    if len(muscles) == 1:
        return f"all MEPs are of one muscle, {muscles[0]}, and a classifier needs two"
    return None


def caveats(sweeps: pl.DataFrame) -> list[str]:
    found = (_center_confounding(sweeps), _patient_confounding(sweeps), _few_patients(sweeps))
    return [warning for warning in found if warning]


def _center_confounding(sweeps: pl.DataFrame) -> str | None:
    if sweeps["center"].n_unique() == 1:
        return "there is only one center, so no score says how the model does at another"
    # Going by each center's own mix keeps a center that is merely large from seeming to own every muscle.
    mix = (
        sweeps.group_by("center", "muscle")
        .len()
        .with_columns(rate=pl.col("len") / pl.col("len").sum().over("center"))
        .with_columns(share=pl.col("rate") / pl.col("rate").sum().over("muscle"))
        .sort("center", "muscle")
    )
    signs = [
        f"{center} has {'only' if rate == 1 else 'almost only'} {muscle}"
        for center, muscle, _, rate, _ in mix.filter(pl.col("rate") >= CONFOUNDED_SHARE).rows()
    ] + [
        f"{muscle} comes {'only' if share == 1 else 'almost only'} from {center}"
        for center, muscle, _, _, share in mix.filter(pl.col("share") >= CONFOUNDED_SHARE).rows()
    ]
    if not signs:
        return None
    return (
        f"muscle is confounded with center ({'; '.join(signs)}), "
        "so the model may be telling centers apart rather than muscles"
    )


def _patient_confounding(sweeps: pl.DataFrame) -> str | None:
    patients = sweeps.group_by("muscle").agg(pl.col("group_id").n_unique())
    if lone := sorted(patients.filter(group_id=1)["muscle"]):
        return f"only one patient has {', '.join(lone)}, which therefore cannot be scored on another patient"
    return None


def _few_patients(sweeps: pl.DataFrame) -> str | None:
    count = sweeps["group_id"].n_unique()
    if 1 < count < FEW_PATIENTS:
        return f"there are only {count} patients, so the scores and their intervals are rough"
    return None
