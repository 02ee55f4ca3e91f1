"""What becomes of a `Record`: a report, a picture, a file, a filtered signal."""

from phasewright._output.filtering import BankStream, Stream, filtered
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
from phasewright._output.html import notebook_html
from phasewright._output.show import draw, report
