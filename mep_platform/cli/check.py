"""`mep check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mep_platform.cli.common import Home, Json, err, out, print_json
from mep_platform.errors import MepError, UsageError

if TYPE_CHECKING:
    from mep_platform.learning.check import SetupVerdict

_EXIT_STATUS = {"ok": 0, "suspect": 3, "undecided": 4}
_COLORS = {"ok": "green", "suspect": "red", "undecided": "yellow"}
_MOST_REFUSALS_SHOWN = 10


def check(
    paths: Annotated[list[Path], typer.Argument(help="The EDF files of one set-up, or their folder.")],
    home: Home = None,
    center: Annotated[
        str | None,
        typer.Option(help="Use this center's settings. Default: those of the center that the files lie in."),
    ] = None,
    model: Annotated[
        str, typer.Option(help="`champion`, a recipe's name, a model's id, or an exported file.")
    ] = "champion",
    html: Annotated[
        Path | None, typer.Option(help="Also draw the traces against the expected ranges, in this file.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check that each lead is on the muscle, limb and side that its label names.

    Exit status: 0 ok, 3 suspect, 4 undecided.
    """
    from mep_platform.learning.model_file import names_a_file
    from mep_platform.pipeline.lead_check import examine
    from mep_platform.store.layout import Layout
    from mep_platform.store.protected_paths import PAGE_ENDINGS, require_writable

    # `--html *.edf` must not overwrite the first recording.
    if html and (html.suffix.lower() not in PAGE_ENDINGS or html.is_dir()):
        raise UsageError(f"--html takes the name of a file that ends in .html; got `{html}`")
    layout = Layout.at() if names_a_file(model) and not (home or center) else Layout.existing(home)
    html = html and require_writable(layout, html)
    examination = examine(layout, paths, center=center, model=model)
    for name, cause in list(examination.setup.refused.items())[:_MOST_REFUSALS_SHOWN]:
        err.print(f"Left out {name}: {cause}")
    if as_json:
        print_json(examination.verdict.to_dict())
    else:
        _print(examination.verdict)
    if html:
        try:
            examination.write_page(html)
        except OSError as error:
            raise MepError(f"cannot write `{html}`: {error.strerror}") from None
        err.print(f"Wrote {html}")
    raise typer.Exit(_EXIT_STATUS[examination.verdict.verdict])


def _print(found: "SetupVerdict") -> None:
    out.print(f"{found.verdict}: {found.summary()}", style=f"bold {_COLORS[found.verdict]}")
    width = max((len(channel.channel_label) for channel in found.channels), default=0)
    for channel in found.channels:
        named = " ".join(filter(None, (channel.muscle, channel.side))) or "unmapped"
        likelier = f", likelier {channel.likelier}" if channel.verdict == "suspect" else ""
        out.print(f"\n{channel.channel_label:{width}}  ", style="bold", end="")
        out.print(f"{channel.verdict:9}", style=_COLORS[channel.verdict], end="")
        parts = f"; limb {channel.limb_verdict}, side {channel.side_verdict}" if channel.responses else ""
        out.print(f"  labelled {named}{likelier}; responses: {channel.responses}{parts}\n  {channel.grounds}")
    out.print()
    if found.silent_leads:
        out.print(f"Have not responded: {', '.join(found.silent_leads)}.")
    for note in (f"Model {found.model_id}.", *found.notes):
        out.print(note)
