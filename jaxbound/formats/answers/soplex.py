"""SoPlex's solutions: the files of `-x=`, `-y=`, `-X=` and `-Y=`, or its log with the same tables."""

import re

from jaxbound.formats.answers.answer import Found, cut_off, require_solution, stated_objective
from jaxbound.formats.answers.lines import pair
from jaxbound.formats.source import Source
from jaxbound.formats.tables import Entry
from jaxbound.model.problem import Problem

_HEADING = re.compile(r"(primal|dual|reduced) (\w+).*\(name, (id, )?value\):")
_CLOSING = re.compile(r"all other .* are zero(?:.*solution has (\d{1,12}) nonzero)?")


def soplex(source: Source, problem: Problem) -> Found:
    """Read the point and the duals. Each table leaves out zeros, and closes with a line that says so."""
    tables: dict[str, list[Entry]] = {}
    part, has_ids, is_missing = "", False, False
    for line, text in source.filled_lines():
        words = text.split()
        plain = " ".join(words).lower()
        if heading := _HEADING.fullmatch(plain):
            if heading[2] in ("ray", "farkas"):
                require_solution(source, line, "unbounded" if heading[1] == "primal" else "infeasible")
            if part:
                raise source.error(line, f"the table of {part} values is cut off before this line")
            part, has_ids = heading[1], bool(heading[3])
            tables[part] = []
        elif not part:
            if plain.startswith("soplex status"):
                require_solution(source, line, text.partition(":")[2])
            is_missing |= bool(re.match(r"no (primal|dual) \w+ available", plain))
        elif closing := _CLOSING.match(plain):
            if closing[1] and int(closing[1]) != len(tables[part]):
                raise source.error(line, f"the table should have {closing[1]} values, but has {len(tables[part])}")
            part = ""
        else:
            tables[part].append(pair(source, line, words[: -1 - has_ids] + words[-1:]))
    if part:
        raise cut_off(source, "the line 'All other ... are zero'")
    if is_missing and not tables:
        require_solution(source, 1, "no solution available")

    point, duals = (_with_all_digits(tables[each]) if each in tables else None for each in ("primal", "dual"))
    duals = duals and [each._replace(name=_row_name(str(each.name), problem)) for each in duals]
    return Found(point, duals, stated_objective(source, r"^objective\s+value\s*:\s*(\S+)"), sparse=True)


def _with_all_digits(entries: list[Entry]) -> list[Entry]:
    """A table with ratios is exact, so its short numbers must not count as rounded ones."""
    is_exact = any("/" in each.text for each in entries)
    return [each._replace(text=f"{each.value:.16e}") for each in entries] if is_exact else entries


def _row_name(name: str, problem: Problem) -> str:
    """SoPlex calls a row with no label C1, C2 and so on, by its place."""
    place = int(name[1:]) - 1 if re.fullmatch(r"C[1-9][0-9]{0,11}", name) else problem.shape[0]
    is_unlabelled = place < problem.shape[0] and problem.row_names[place] == f"HiGHS_R{place}"
    return problem.row_names[place] if is_unlabelled else name
