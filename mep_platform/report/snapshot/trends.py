"""One surgery's responses over time, from the view `mep_trends`."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mep_platform.errors import UsageError
from mep_platform.report import figures
from mep_platform.report.page import Image
from mep_platform.report.snapshot.tables import Row, Section, Tables
from mep_platform.store.trends import DROP_RATIO, SUSTAINED_SWEEPS

_MOST_CHANNELS = 18
_CEILING_PERCENT = 200

# Legs often miss a few stimuli in a row. So a run of drops counts by how unlikely it would be if its
# channel dropped as often as it does outside that run.
_CLEAREST_DROP = f"""
    with numbered as (
        select surgery_id, channel_label, stimulation, amplitude_drop,
               count(*) filter (not amplitude_drop) over (
                   partition by surgery_id, channel_label, stimulation order by elapsed_s, sweep_id
                   rows unbounded preceding
               ) as run
        from mep_trends where has_mep or reason = 'silent'
    ), runs as (
        select surgery_id, channel_label, stimulation, run,
               count(*) as sweeps, count(*) filter (amplitude_drop) as drops
        from numbered group by all
    ), channels as (
        select surgery_id, channel_label, stimulation,
               max(drops) as longest, sum(drops) - longest as other_drops, sum(sweeps) - longest as others
        from runs group by surgery_id, channel_label, stimulation
    )
    select surgery_id, channel_label, longest, longest >= {SUSTAINED_SWEEPS} as sustained
    from channels
    order by sustained desc, longest * ln((other_drops + 1) / (others + 2)), surgery_id, channel_label
    limit 1
"""
_SWEEPS = "from mep_trends where surgery_id = $surgery order by elapsed_s, sweep_id"


def section(tables: Tables, wanted: str | None) -> Section | None:
    clearest = None
    if wanted is None:
        if not (found := tables.rows(_CLEAREST_DROP)):
            return None
        clearest = found[0]
        wanted = clearest["surgery_id"]
    surgery = _surgery(tables, wanted)
    sweeps = tables.frame(_SWEEPS, surgery=surgery["surgery_id"])
    channels = sweeps.partition_by("channel_label", "stimulation")
    order = [*figures.in_body_order(sweeps["muscle"].drop_nulls()), None]
    drawn = sorted(channels, key=lambda channel: -channel["sustained"].sum())[:_MOST_CHANNELS]
    drawn.sort(key=lambda channel: (order.index(channel["muscle"][0]), _title(channel)))
    return {
        "surgery": surgery,
        "clearest": clearest,
        "channels": len(channels),
        "drawn": len(drawn),
        "figures": [_amplitude_figure(drawn), _change_figure(drawn)] if drawn else [],
    }


def _surgery(tables: Tables, start: str) -> Row:
    found = tables.rows("from surgeries where starts_with(surgery_id, $start) limit 2", start=start)
    if len(found) != 1:
        problem = "more than one surgery's id starts with" if found else "this snapshot has no surgery"
        raise UsageError(f'{problem} `{start}`; list them with: mep sql "from surgeries"')
    return found[0]


def _title(channel: pl.DataFrame) -> str:
    first = channel.row(0, named=True)
    label = figures.shortened(first["channel_label"], 16)
    lead = " ".join(filter(None, (first["muscle"], first["side"])))
    name = label if lead in ("", label) else f"{lead} ({label})"
    return ", ".join(filter(None, (name, first["stimulation"])))


def _with_time(channels: list[pl.DataFrame]) -> tuple[list[pl.DataFrame], str]:
    """The channels with a column `time` in a unit that suits the surgery, and that axis's label."""
    longest_s = max(channel["elapsed_s"][-1] for channel in channels)
    unit, seconds = ("min", 60) if longest_s > 180 else ("s", 1)
    timed = [channel.with_columns(time=pl.col("elapsed_s") / seconds) for channel in channels]
    return timed, f"Time since the first sweep ({unit})"


@figures.styled()
def _amplitude_figure(channels: list[pl.DataFrame]) -> Image:
    timed, time_label = _with_time(channels)
    figure, panels = figures.panels(len(timed), row_height=2.0 if len(timed) > 3 else 2.8, sharex=True)
    figures.set_margins(figure, left=0.65, top=0.58, gap=0.6, bottom=0.55)
    for axes, channel in zip(panels, timed, strict=True):
        _draw_amplitudes(axes, channel)
    figure.supxlabel(time_label, fontsize=9, color=figures.MUTED)
    figure.supylabel("Amplitude (% of baseline)", x=0.003, fontsize=9, color=figures.MUTED)
    keys = [
        Line2D([], [], color=figures.ALERT, linestyle="", marker="v", label="amplitude drop"),
        Line2D([], [], color=figures.ALERT, linestyle="", marker="x", label="response lost"),
        Line2D([], [], color=figures.ALERT, alpha=0.15, linewidth=8, label="sustained"),
    ]
    figure.legend(handles=keys, loc="upper right", ncols=len(keys))
    return figures.embed(figure, "Each channel's amplitude against its baseline, through the surgery")


def _draw_amplitudes(axes: Axes, channel: pl.DataFrame) -> None:
    shown = channel.with_columns(percent=(100 * pl.col("amplitude_ratio")).clip(0, _CEILING_PERCENT))
    responses, lost = shown.filter("has_mep"), shown.filter("response_lost")
    drops = responses.filter("amplitude_drop")
    color = figures.muscle_color(channel["muscle"][0])
    axes.plot(responses["time"], responses["percent"], ".-", color=color, linewidth=1, clip_on=False)
    axes.plot(drops["time"], drops["percent"], "v", color=figures.ALERT, markersize=4.5)
    axes.plot(lost["time"], [0] * len(lost), "x", color=figures.ALERT, markersize=5, clip_on=False)
    axes.axhline(100, color=figures.RULE, linewidth=1, zorder=0)
    axes.axhline(100 * DROP_RATIO, color=figures.MUTED, linewidth=0.8, linestyle=":")

    # `sustained` is raised on a run's third drop; the shading goes back to its first.
    readable = shown.drop_nulls("amplitude_ratio").with_columns(run=pl.col("amplitude_drop").rle_id())
    runs = readable.filter(pl.col("sustained").any().over("run"))
    spans = runs.group_by("run", maintain_order=True).agg(
        start=pl.col("time").min(), length=pl.col("time").max() - pl.col("time").min()
    )
    axes.broken_barh(
        spans.drop("run").rows(), (0, _CEILING_PERCENT), color=figures.ALERT, alpha=0.1, linewidth=0
    )
    axes.set(title=_title(channel), ylim=(0, _CEILING_PERCENT), yticks=range(0, _CEILING_PERCENT + 1, 50))
    axes.tick_params(labelbottom=True)
    baseline_uv = channel["baseline_amplitude_uv"][0]
    note = "no response" if baseline_uv is None else f"{baseline_uv:,.0f} µV"
    axes.set_title(note, loc="right", fontweight="normal", fontsize=8.5, color=figures.MUTED)


@figures.styled()
def _change_figure(channels: list[pl.DataFrame]) -> Image:
    timed, time_label = _with_time(channels)
    changes = {
        "latency_change_ms": "Onset latency change (ms)",
        "frequency_change_hz": "Main frequency change (Hz)",
    }
    figure, panels = figures.panels(len(changes), row_height=max(2.5, 0.2 * len(timed) + 0.3))
    figures.set_margins(figure, left=0.65, top=0.1, gap=0.8, right=2.9)
    for axes, (column, title) in zip(panels, changes.items(), strict=True):
        for channel in timed:
            measured, first = channel.drop_nulls(column), channel.row(0, named=True)
            axes.plot(
                measured["time"],
                measured[column],
                ".--" if first["side"] == "right" else ".-",
                color=figures.muscle_color(first["muscle"]),
                linewidth=0.9,
                markersize=4,
            )
        axes.set(xlabel=time_label, ylabel=title)
        axes.grid(axis="y")
    figure.legend(panels[0].lines, list(map(_title, timed)), loc="upper left", bbox_to_anchor=(0.74, 1))
    return figures.embed(
        figure, "Each channel's change in onset latency and main frequency, through the surgery"
    )
