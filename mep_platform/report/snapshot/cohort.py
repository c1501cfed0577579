"""Who and what is in the snapshot, and what was wrong with it."""

from mep_platform.report.snapshot.tables import Section, Tables

_CENTERS = """
    select center, simulated, in_training, reason, stimulations, age_years,
           coalesce(columns('^(patients|surgeries|files|refused|sweeps|meps)$'), 0) as '\\0'
    from centers
    left join (
        select center, count(distinct patient_id) as patients, count(*) as surgeries,
               median(age_years) as age_years
        from surgeries group by center
    ) using (center)
    left join (
        select center, count(*) as files,
               count(*) filter (status = 'refused') as refused
        from recordings group by center
    ) using (center)
    left join (
        select center, count(*) as sweeps,
               string_agg(distinct stimulation, ', ' order by stimulation desc) as stimulations
        from sweeps group by center
    ) using (center)
    left join (select center, count(*) as meps from meps group by center) using (center)
    order by center
"""

_LEFT_OUT = """
    select case when duplicate_of is not null then 'duplicate' when excluded then 'excluded' else reason end
               as why,
           center, count(*) as sweeps
    from sweeps join preselection using (sweep_id)
    where rule = 'default'
    group by all having why is not null
    order by sweeps desc, why
"""

_FINDINGS = """
    select center, severity, code, count(*) as count, min(message) as message
    from findings
    group by center, severity, code
    order by list_position(['error', 'warning', 'info'], severity), count desc, center, code
"""


def section(tables: Tables) -> Section:
    centers = tables.rows(_CENTERS)
    counts = ("patients", "surgeries", "files", "refused", "sweeps", "meps")
    return {"centers": centers, "total": {name: sum(center[name] for center in centers) for name in counts}}


def quality(tables: Tables) -> Section:
    left_out = {(row["center"], row["why"]): row["sweeps"] for row in tables.rows(_LEFT_OUT)}
    return {
        "reasons": list(dict.fromkeys(why for _, why in left_out)),
        "left_out": left_out,
        "findings": tables.rows(_FINDINGS),
        "expectations": tables.rows("from quality order by blocking desc, center, expectation, muscle"),
    }
