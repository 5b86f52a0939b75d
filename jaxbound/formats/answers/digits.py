"""How far a printed number may be from the double that was printed, as the style of its file shows."""

import re
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxbound.formats.tables import Entry
from jaxbound.model.arrays import Floats

_LEAST_DIGITS = 6  # Short numbers such as 1 and 0.5 do not show that a file prints fewer digits than %g does.
_LEAST_DECIMALS = 4  # A file whose numbers all have the same few decimals may well be exact, as prices are.
_ALL_DIGITS = 1 + len(str(2**sys.float_info.mant_dig))  # These 17 significant digits identify a double.
_SCIENTIFIC = re.compile(r"[+-]?\d\.(\d{3,4})[ed]([+-]\d{1,3})", re.IGNORECASE)  # These are %.3e and %.4e.
_PLAIN_EXPONENTS = range(-4, _LEAST_DIGITS)  # With these exponents, %g prints a number without one.


class PrintingErrors(NamedTuple):
    """Half a unit in the last place of each number, away from zero and towards it."""

    outward: Floats
    inward: Floats  # This is less at a power of ten, since 0.999996 does not print as 1.


def printing_errors(entries: Sequence[Entry]) -> PrintingErrors:
    """Returns the errors of numbers that were all printed in one style, such as %g, %.6e or %.4f."""
    digits, decimals, exponents = 0, set(), 0
    for each in entries:
        mantissa, _, exponent = each.text.lower().replace("d", "e").partition("e")
        digits = max(digits, len(mantissa.replace(".", "").lstrip("+-0")))
        decimals.add(len(mantissa.partition(".")[2]) - int(exponent[:6] or 0))
        exponents += bool(exponent)
        if digits >= _ALL_DIGITS and len(decimals) > 1:
            return PrintingErrors(np.zeros(len(entries)), np.zeros(len(entries)))
    sizes = np.abs([each.value for each in entries])
    if not exponents and len(decimals) == 1 and min(decimals) >= _LEAST_DECIMALS:
        by_decimals = np.full(len(entries), 10.0 ** -min(decimals))
    elif exponents == len(entries) or digits >= sys.float_info.dig:  # It was not rounded to decimals first.
        by_decimals = np.zeros(len(entries))
    else:  # The file may have rounded to some decimals, and then dropped trailing zeros.
        by_decimals = (sizes > 0) * 10.0 ** -max([*decimals, _LEAST_DIGITS])
    with np.errstate(all="ignore"):
        # The logarithm of a value just below a power of ten can round up to a whole number.
        magnitudes = np.floor(np.log10(sizes))
        magnitudes -= sizes < _powers_of_ten(magnitudes)
        by_digits = 10 ** (magnitudes + 1 - (_few_digits(entries) or max(digits, _LEAST_DIGITS)))
        below = np.where(sizes == _powers_of_ten(magnitudes), by_digits / 10, by_digits)
    return PrintingErrors(np.maximum(by_digits, by_decimals) / 2, np.maximum(below, by_decimals) / 2)


def _few_digits(entries: Sequence[Entry]) -> int | None:
    """Returns the significant digits of a file that has a short style such as %.4e, and that %g would not print."""
    lengths, is_unlike_g = set(), False
    for each in entries:
        if not (match := _SCIENTIFIC.fullmatch(each.text)):
            return None
        lengths.add(1 + len(match[1]))
        is_unlike_g |= match[1].endswith("0") or int(match[2]) in _PLAIN_EXPONENTS
    return lengths.pop() if is_unlike_g and len(lengths) == 1 else None


def _powers_of_ten(exponents: Floats) -> Floats:
    """Returns the doubles that "1e-5" and its like are read as, which a power function may miss by a rounding."""
    distinct, places = np.unique(exponents, return_inverse=True)
    return np.array([float(f"1e{each:.0f}") if np.isfinite(each) else 0.0 for each in distinct])[places]
