"""What becomes of a `Record`: a report, a picture, a file, a filtered signal."""

from phasewright._output.formats import (
    Rendering,
    check_holds_channels,
    choose_format,
    extension_of,
    names_picture,
    needs_fixed_point,
    rendered,
    save,
    scale_limit,
)
from phasewright._output.report.show import draw, notebook_html, report
from phasewright._output.streams import BankStream, filtered
