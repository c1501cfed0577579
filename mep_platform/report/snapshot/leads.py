"""What the label audit says of the snapshot's channels."""

from mep_platform.report.snapshot.tables import Section, Tables

_VERDICTS = "select verdict, count(*) from label_audit where snapshot_id = $snapshot group by verdict"
_CHANNELS = """
    from label_audit where snapshot_id = $snapshot and verdict = $verdict
    order by swapped_with is null, responses = 0, center, surgery_id, channel_label
    limit 100
"""


def section(tables: Tables) -> Section:
    verdicts = dict(tables.frame(_VERDICTS).rows())
    return {
        "verdicts": verdicts,
        "judged": "ok" in verdicts or "suspect" in verdicts,
        "suspects": tables.rows(_CHANNELS, verdict="suspect"),
        "undecided": tables.rows(_CHANNELS, verdict="undecided"),
    }
