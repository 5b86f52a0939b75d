"""CPLEX's XML solutions. A document type is refused, so no entity is ever declared or expanded."""

from typing import Any
from xml.parsers import expat

from jaxbound.formats.answers.answer import Found, require_solution
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry, entry
from jaxbound.model.problem import Problem

_VALUES = {"variable": "value", "constraint": "dual", "header": "objectivevalue"}


def cplex(source: Source, problem: Problem) -> Found:
    """Of several solutions, the first."""
    parser = expat.ParserCreate()
    tables: dict[str, list[Entry]] = {tag: [] for tag in _VALUES}
    headers: list[dict[str, str]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag, fields = tag.lower(), {key.lower(): value for key, value in attributes.items()}
        if tag == "header":
            headers.append(fields)
            require_solution(source, parser.CurrentLineNumber, headers[0].get("solutionstatusstring", ""))
        if len(headers) <= 1 and _VALUES.get(tag) in fields:
            tables[tag].append(entry(source, parser.CurrentLineNumber, fields.get("name", tag), fields[_VALUES[tag]]))

    def refuse(*_: Any) -> None:
        raise source.error(parser.CurrentLineNumber, "a solution has no DOCTYPE, and entities are not expanded")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
    opening = source.text.find("?>") + 2 if source.text.lstrip().startswith("<?") else 0
    try:  # The text is decoded already, whatever its declaration says.
        parser.Parse("\n" * source.text.count("\n", 0, opening) + source.text[opening:], True)
    except expat.ExpatError as error:
        raise source.error(error.lineno, f"the XML is cut off or damaged ({expat.ErrorString(error.code)})") from None
    sparse = bool(headers) and headers[0].get("writelevel") in ("3", "4")
    return Found(
        tables["variable"] or None, tables["constraint"] or None, next(iter(tables["header"]), None), None, sparse
    )
