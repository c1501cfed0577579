"""What the label audit says of the snapshot's channels."""

from mep_platform.report.snapshot.tables import Section, Tables

_VERDICTS = "select verdict, count(*) from label_audit where snapshot_id = $snapshot group by verdict"
_SUSPECTS = """
    from label_audit where snapshot_id = $snapshot and verdict = 'suspect'
    order by swapped_with is null, center, surgery_id, channel_label
    limit 100
"""


def section(tables: Tables) -> Section:
    return {"verdicts": dict(tables.frame(_VERDICTS).rows()), "suspects": tables.rows(_SUSPECTS)}
