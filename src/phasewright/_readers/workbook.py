"""A sheet of an .xlsx workbook, as the text that a spreadsheet would save. Its lines are the sheet's rows."""

import io
import warnings
import zipfile
from dataclasses import replace

from phasewright._base.errors import FileError, shown
from phasewright._readers.choosing import listing
from phasewright._readers.reading import MAX_BYTES, Doubt, ReadOptions


def chosen_sheet(content: bytes, options: ReadOptions, remarks: list[str]) -> tuple[str, ReadOptions]:
    """The sheet that `channel` names, or else the one with the most rows of numbers; and the options that remain."""
    sheets = sheet_texts(content)
    for name, text in sheets.items():
        if isinstance(options.channel, str) and options.channel.lower() == name.lower():
            return text, replace(options, channel=None)
    counts = {
        name: sum(line.lstrip("\t+-.")[:1].isdigit() for line in text.split("\n")) for name, text in sheets.items()
    }
    name = max(counts, key=counts.__getitem__, default="")
    if len(tables := [other for other, count in counts.items() if count > 1]) > 1:
        finding = f"The sheets {listing(tables)} hold numbers. Took {shown(name)}"
        remarks.append(Doubt(f"{finding}; name another with the option channel.", "channel"))
    return sheets.get(name, ""), options


def sheet_texts(content: bytes) -> dict[str, str]:
    """Each sheet by its name, with tabs between the cells. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_BYTES:
            raise OverflowError
        sheets = {}
        with warnings.catch_warnings(action="ignore"):  # They are about styles and charts.
            for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly, and rows would be lost.
                sheets[sheet.title] = "".join("\t".join(map(_cell_text, row)) + "\n" for row in sheet.values)
    except OverflowError:
        raise FileError("unpacked, the workbook is over the limit of 256 MB. Save fewer sheets.") from None
    except Exception:  # The library has no error of its own for a damaged part.
        raise FileError("the file is an archive, or a damaged workbook. Save the table as .xlsx or CSV.") from None
    return sheets


def _cell_text(value: object) -> str:
    return "" if value is None else str(value).replace("\n", " ")
