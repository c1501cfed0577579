"""`mep forget`, and the two commands that let a patient in again: `mep readmit` and `mep include`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from mep_platform.cli.common import Home, Yes, confirm, out, print_table
from mep_platform.errors import MepError, UsageError
from mep_platform.store.layout import Layout

if TYPE_CHECKING:
    from mep_platform.pipeline.upkeep.forget_plan import OtherPatient

_PATIENT_HELP = "A `patient_id`, or the name of the patient's folder."
_Center = Annotated[str | None, typer.Option(help="The patient's center, if the name alone is not unique.")]
_CONSEQUENCES = {
    "earlier id": "the same recordings under an earlier name: the id is erased",
    "only copies": "nothing but copies of their recordings: all are erased",
    "copies": "copies of their recordings: those are erased, and the rest stays",
    "some sweeps": "some equal sweeps among others, such as a calibration: nothing is erased",
}


def forget(
    home: Home = None,
    patient: Annotated[str | None, typer.Option(help=_PATIENT_HELP)] = None,
    center: Annotated[
        str | None, typer.Option(help="The patient's center; without --patient, the whole center goes.")
    ] = None,
    keep_copies: Annotated[
        bool,
        typer.Option("--keep-copies", help="Leave copies under other patients: they are the true owners."),
    ] = False,
    yes: Yes = False,
) -> None:
    """Withdraw a patient or a center: erase them from every snapshot, and keep their files out."""
    from mep_platform.orchestration.launch import show_staleness
    from mep_platform.pipeline.upkeep import forget_plan
    from mep_platform.pipeline.upkeep.forget import erase, lock_and_finish_forgetting
    from mep_platform.store import scrubbing

    layout = Layout.existing(home)
    with lock_and_finish_forgetting(layout):
        others: list[OtherPatient] = []
        if patient is not None:
            erasure, others = forget_plan.plan_for_patient(layout, patient, center, keep_copies=keep_copies)
            who = f"patient {erasure.named} of {erasure.named_center}"
        elif center is not None:
            erasure = forget_plan.plan_for_center(layout, center)
            who = f"center {center}"
        else:
            raise UsageError("name whom to forget, with --patient or --center")
        counts = {
            "patients": 1 if erasure.named else len(erasure.patients),
            "surgeries": len(erasure.surgeries),
            "recordings": len(erasure.recordings - erasure.copies),
            "sweeps": erasure.sweeps,
            "copies of these recordings under other patients": len(erasure.copies),
            "snapshots to erase from, which lose their reports and study results": len(erasure.snapshots),
            "models to retire": len(erasure.models),
        }
        print_table(["what", "how many"], counts.items(), f"Forgetting {who}")
        _print_others(layout, others)
        confirm("This cannot be undone. Go on?", yes)
        erase(layout, erasure)
        with suppress(MepError):  # Broken settings must not make it look as if forgetting had failed.
            show_staleness(layout)
    out.print(f"Forgot {who}. The source files were not touched; nor were exports and backups.")
    for file in scrubbing.set_aside(layout):
        out.print(
            f"Rows with their ids were erased from {file.relative_to(layout.root)}. "
            "Have its owner check any table that holds no ids.",
            style="yellow",
        )
    out.print("Next: mep run")


def _print_others(layout: Layout, others: "list[OtherPatient]") -> None:
    from mep_platform.pipeline.upkeep.patients import folder_names

    names = {center: folder_names(layout, center) for center in {other.center for other in others}}
    rows = [
        (o.patient_id, o.center, names[o.center].get(o.patient_id), o.recordings, _CONSEQUENCES[o.holds])
        for o in others
    ]
    if rows:
        print_table(["patient", "center", "folder", "recordings", "holds"], rows, "Also stored under")
    if any(other.holds in ("only copies", "copies") for other in others):
        out.print("If those copies are the other patient's own recordings, stop here and add --keep-copies.")
        out.print("If they were sent to a pool under that patient, ask it to drop its older snapshots.")


def readmit(
    home: Home = None,
    patient: Annotated[
        str | None, typer.Option(help=f"{_PATIENT_HELP} Without it, the files are listed.")
    ] = None,
    center: _Center = None,
    yes: Yes = False,
) -> None:
    """List the files that `mep forget` keeps out, or let one patient's in again from their source."""
    from mep_platform.pipeline.upkeep import readmitting
    from mep_platform.pipeline.upkeep.forget import lock_and_finish_forgetting

    layout = Layout.existing(home)
    with lock_and_finish_forgetting(layout):
        barred = readmitting.barred_patients(layout, center)
        if patient is not None:
            barred = [readmitting.chosen(layout, barred, patient)]
        rows = [(one.center, one.folder, one.why, path) for one in barred for path in one.paths]
        if not rows:
            out.print("The last run kept no file out.")
            return
        print_table(["center", "patient", "kept out because", "file"], rows)
        if patient is None:
            out.print("Delete what is a forgotten patient's. To let a patient in: mep readmit --patient NAME")
            return
        confirm("Does this patient consent, and are these files theirs?", yes)
        readmitting.readmit(layout, barred[0])
    out.print("The next run reads these files. Next: mep run")


def include(
    patient: Annotated[str, typer.Option(help=_PATIENT_HELP)],
    home: Home = None,
    center: _Center = None,
    yes: Yes = False,
) -> None:
    """End a patient's exclusion that no case sheet states any longer."""
    from mep_platform.pipeline.upkeep import readmitting
    from mep_platform.pipeline.upkeep.forget import lock_and_finish_forgetting
    from mep_platform.pipeline.upkeep.patients import folder_names

    layout = Layout.existing(home)
    with lock_and_finish_forgetting(layout):
        name, patient_id, grounds = readmitting.excluded_patient(layout, patient, center)
        why = " for lack of consent" if "consent" in grounds else ""
        folder = folder_names(layout, name).get(patient_id, "no folder")
        out.print(f"Patient {patient_id} ({folder}) of {name} is excluded{why}.")
        confirm("May their surgeries be used and sent?", yes)
        readmitting.end_exclusion(layout, name, patient_id)
    out.print("The exclusion has ended, unless the case sheet still states it. Next: mep run")
