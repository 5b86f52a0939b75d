"""Model files that are not what a user takes them for. They are recognised only so that a message can say so."""

import re

from jaxbound.formats.models.lp_sections import SENSE
from jaxbound.formats.source import Source
from jaxbound.runtime.errors import notice

_SIGNS_OF_LINDO = (
    r"^[ \t]*+(?:(?:st|s\.t\.|subject to|such that)[ \t]++)?\w++\)",  # A row's label ends in a bracket.
    r"^[ \t]*+(?:!|title[ \t])",
    r"^[ \t]*+end\s++(?:gin|int|inte|integer|free|slb|sub)[ \t]++\w",
)
_REVERSE_FLUX = re.compile(r"_reverse_[0-9a-f]{5}\b")  # COBRApy ends the name with five digits of a hash.
_FROM_COBRAPY = "write a COBRApy model with jaxbound.read(model).write(FILE)"


def mention_split_fluxes(source: Source) -> None:
    """In the file of COBRApy's solver, the column that is named after a reaction holds only its forward flux."""
    if _REVERSE_FLUX.search(source.text):
        notice(f"{source.name}: each reaction seems split into a forward and a reverse column; {_FROM_COBRAPY}")


def other_format(text: str, first_statement: str) -> str:
    """Name the format of a file that could not be read as a CPLEX LP file, with a remedy, or return ""."""

    def has(pattern: str) -> bool:
        return bool(re.search(pattern, text, re.IGNORECASE | re.MULTILINE))

    if has(r'<sbml\b|"metabolites"\s*+:'):
        return f"this is a metabolic model in SBML or JSON; load it with COBRApy, and {_FROM_COBRAPY}"
    if re.match(r"[gb]\d+ +\d+ +\d+", first_statement):
        return "this is AMPL's .nl format; write the model as MPS instead"
    if has(rf"^[ \t]*+(?:\[\w+\][ \t]*+)?{SENSE}[ \t]*+=[^;]*+;") or first_statement.upper() == "MODEL:":
        return "this is LINGO's language, not CPLEX LP; export the model from LINGO as MPS"
    if has(r"^[ \t]*+(?:var|param|set)[ \t]++\w[^;]*+;"):
        return "this is a model in AMPL or MathProg; write it as MPS, for one with glpsol --math FILE --wfreemps OUT"
    # LINDO has no colon after a label and opens no bracket, outside its comments.
    is_plain = not has(r"^(?![ \t]*+title)[^!\\\n:(]*+[:(]")
    if is_plain and has(rf"^[ \t]*+{SENSE}\b") and any(map(has, _SIGNS_OF_LINDO)):
        return "this is LINDO's format, not CPLEX LP; export the model from LINDO as MPS"
    return ""
