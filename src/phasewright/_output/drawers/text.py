"""A report for a terminal."""

from phasewright._base.text import bullets, columns, encodable
from phasewright._view.data import Report


def as_text(report: Report) -> str:
    parts = [(report.headline, columns(report.facts), "")]
    parts += [(table.title, columns(table.header + table.rows), table.remark) for table in report.tables]
    if report.notes:
        parts.append(("Notes", bullets(["Warning: " * note.is_warning + str(note) for note in report.notes]), ""))
    return encodable("\n\n".join("\n".join(filter(None, part)) for part in parts))
