"""The data lines of an MPS file. Each function takes all the lines of a section, as places among the file's lines."""

from collections.abc import Callable

import numpy as np

from jaxbound.formats.models.draft import OBJECTIVE, Draft, StatedBounds, as_bound, joined, unsupported
from jaxbound.formats.models.words import Words
from jaxbound.formats.source import Source
from jaxbound.model.arrays import Floats, Indices, Mask
from jaxbound.model.names import ABSENT
from jaxbound.runtime.errors import shorten

_DROPPED = -2  # This is the row number of an N row that is not the objective.
_UNDECLARED = -3
_VALUED = ("LO", "LI", "UP", "UI", "FX", "SC", "SI")
_IMPLIED = {"FR": (-np.inf, np.inf), "MI": (-np.inf, np.nan), "PL": (np.nan, np.inf), "BV": (0.0, 1.0)}
_BOUND_TYPES = {name: code for code, name in enumerate([*_VALUED, *_IMPLIED])}


class Data:
    """The reader of the data lines, which collects the model in `draft`."""

    def __init__(self, source: Source, words: Words, commented_objective: str | None) -> None:
        self.draft = Draft(source, words.vocabulary)
        self.objective: str | None = None
        self._commented_objective = commented_objective
        self._words, self._texts = words, words.vocabulary.texts
        self._initials = np.array(self._texts, dtype="U1")
        self._row_of = np.full(len(self._texts), _UNDECLARED, dtype=np.int32)
        self._kinds: list[np.ndarray] = []
        self._in_integers = False
        self._first_sets: dict[str, int] = {}
        self._row_values: dict[str, list[tuple[Indices, Floats, Indices]]] = {"RHS": [], "RANGES": []}

    def read(self, section: str, lines: Indices) -> None:
        """Read these lines, all of which are in the given section."""
        if section in self._row_values:
            self._read_row_values(section, lines)
        else:
            {"ROWS": self._read_rows, "COLUMNS": self._read_entries, "BOUNDS": self._read_bounds}[section](lines)

    def settle_rows(self) -> float:
        """Work out the row bounds from the types, RHS and RANGES, and return the objective's right-hand side."""
        if self.objective is not None and OBJECTIVE not in self._row_of:
            cause = f"the objective {shorten(self.objective)} is not declared as an N row"
            raise self.draft.source.error(int(self._words.numbers[-1]), cause)
        rhs, ranges = map(self._one_for_each_row, self._row_values)
        if not np.isnan(ranges[OBJECTIVE]):
            self.draft.note("a range on the objective has no meaning, and is left out")
        kinds, rhs = joined(self._kinds, "U1"), np.where(np.isnan(rhs), 0.0, rhs)
        widths = as_bound(np.where(np.isnan(ranges[:-1]), np.where(kinds == "E", 0.0, np.inf), ranges[:-1]))
        downwards = (kinds == "L") | ((kinds == "E") & (widths < 0))
        others = np.where(downwards, -1, 1) * np.abs(widths) + np.where(np.isinf(widths), 0.0, rhs[:-1])
        lower, upper = np.where(downwards, [others, rhs[:-1]], [rhs[:-1], others])
        self.draft.row_bounds = as_bound(lower), as_bound(upper)
        return float(rhs[OBJECTIVE])

    def settle_bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds of the columns, with NaN where the default holds."""
        draft = self.draft
        lower, upper = draft.stated_bounds()
        for part in draft.bounds:
            self._refuse_two_bounds(part, part.lower, lower, "lower")
            self._refuse_two_bounds(part, part.upper, upper, "upper")
        if (binary := draft.among(draft.integer) & np.isnan(lower) & np.isnan(upper)).any():
            upper[binary] = 1.0
            draft.note("integer columns with no bounds are read as binary, with bounds 0 and 1")
        if (negative := (upper < 0) & np.isnan(lower)).any():
            lower[negative] = -np.inf
            draft.note("a column with a negative upper bound and no lower bound is read as unbounded below")
        return lower, upper

    def _read_rows(self, lines: Indices) -> None:
        words, draft = self._words, self.draft
        lines = lines[self._initials[words.at(lines, 0)] != "*"]
        kinds, names = words.vocabulary.map(words.at(lines, 0), str.upper, "U2"), words.at(lines, 1)
        fits = (words.counts[lines] == 2) | ((words.counts[lines] > 2) & self._starts_remark(words.at(lines, 2)))
        # Gurobi and CPLEX give each of several objectives a priority, a weight and two tolerances.
        is_ranked = (kinds == "N") & (words.counts[lines] == 6) & ~fits
        self._refuse(is_ranked, lines, lambda _: str(unsupported("objectives")))
        faults = ~(fits & np.isin(kinds, ["N", "L", "G", "E"]))
        self._refuse(
            faults, lines, lambda k: f"expected a row type (N, L, G or E) and a name, not {self._quote(lines[k])}"
        )
        twice = self._row_of[names] != _UNDECLARED
        self._row_of[names[::-1]] = np.arange(len(names))[::-1]
        twice |= self._row_of[names] != np.arange(len(names))
        self._refuse(twice, lines, lambda k: f"row {self._name(names[k])} is declared twice")
        real = kinds != "N"
        self._row_of[names[real]] = len(draft.row_names) + np.arange(np.count_nonzero(real))
        self._kinds.append(kinds[real])
        draft.row_names += words.vocabulary[names[real]]
        if self.objective is None and self._commented_objective in words.vocabulary[names[~real]][1:]:
            self.objective = self._commented_objective
            draft.note(f"the objective is row {shorten(self.objective)}, as the comment * OBJNAME says")
        for name in names[~real].tolist():
            if self.objective in (None, self._texts[name]):
                self.objective, self._row_of[name] = self._texts[name], OBJECTIVE
            else:
                self._row_of[name] = _DROPPED
                draft.note("there are several N rows: one is the objective, and the others are left out")

    def _read_entries(self, lines: Indices) -> None:
        words, draft = self._words, self.draft
        integer, kept = np.full(len(lines), self._in_integers), np.ones(len(lines), dtype=bool)
        markers, states = [], [self._in_integers]
        for k in np.flatnonzero((words.counts[lines] < 3) | ~self._is_row(words.at(lines, 1))).tolist():
            line = [word.upper() for word in words.line(lines[k])]
            if "'MARKER'" in line[:3]:
                markers.append(k)
                states.append(self._opens_integers(line[-1], lines[k]))
            elif line[0][0] != "*":
                continue
            kept[k] = False
        if not kept.all():
            integer = np.repeat(states, np.diff([0, *markers, len(lines)]))[kept]
            lines, self._in_integers = lines[kept], states[-1]
        owners, rows, values = self._pairs(lines, np.ones(len(lines), dtype=np.int32), finite=True)
        columns = draft.columns(words.at(lines, 0))
        draft.integer.append(columns[integer])
        used = slice(None) if _DROPPED not in rows else rows != _DROPPED
        draft.entries.append((rows[used], columns[owners[used]], values[used]))

    def _opens_integers(self, kind: str, line: int) -> bool:
        if kind not in ("'INTORG'", "'INTEND'"):
            cause = unsupported("sos") if "SOS" in kind else f"unknown marker {shorten(kind)}"
            raise self.draft.source.error(int(self._words.numbers[line]), cause)
        return kind == "'INTORG'"

    def _read_row_values(self, section: str, lines: Indices) -> None:
        """The set's name may be left out, and may also be that of a row."""
        words = self._words
        counts, heads = words.counts[lines], words.at(lines, 0)
        row_follows = (counts > 2) & self._is_row(words.at(lines, 1))
        named = ~self._is_row(heads) | (row_follows & (counts % 2 == 1))
        kept = ~named | row_follows | (self._initials[heads] != "*")
        lines, heads, named = lines[kept], heads[kept], named[kept]
        unclear = named & (counts[kept] % 2 == 0) & ~row_follows[kept]
        self._refuse(unclear, lines, lambda k: f"row {self._name(heads[k])} is not declared, or a number is missing")
        owners, rows, values = self._pairs(lines, named.astype(np.int32), finite=False)
        used = self._in_first_set(section, np.where(named, heads, ABSENT))[owners] & (rows != _DROPPED)
        self._row_values[section].append((rows[used], values[used], lines[owners[used]]))

    def _pairs(self, lines: Indices, skipped: Indices, *, finite: bool) -> tuple[Indices, Indices, Floats]:
        """Return the line, the row and the number of each pair after a line's first words, up to any remark."""
        words = self._words
        starts, lengths = words.firsts[lines] + skipped, words.counts[lines] - skipped
        while True:
            sizes = (lengths + 1) // 2
            owners = np.repeat(np.arange(len(lines), dtype=np.int32), sizes)
            places = 2 * np.arange(len(owners)) + (starts - 2 * (np.cumsum(sizes) - sizes))[owners]
            names = words.ids[places]
            rows = self._row_of[names]
            unknown = np.flatnonzero(rows == _UNDECLARED)
            remarks = unknown[self._starts_remark(names[unknown])]
            if not len(remarks):
                break
            np.minimum.at(lengths, owners[remarks], places[remarks] - starts[owners[remarks]])
        wanted = "a name, then pairs of a row and a number"
        odd = (lengths == 0) | (lengths % 2 == 1)
        self._refuse(odd, lines, lambda k: f"expected {wanted}, but found {self._quote(lines[k])}")
        numbers = words.numbers[lines][owners]
        self.draft.refuse(rows == _UNDECLARED, numbers, lambda k: f"row {self._name(names[k])} is not declared")
        return owners, rows, words.vocabulary.numbers(words.ids[places + 1], numbers, self.draft.source, finite=finite)

    def _one_for_each_row(self, section: str) -> Floats:
        """Return the section's value for each row and then for the objective, or NaN where it gives none."""
        rows, values, lines = (joined([part[k] for part in self._row_values[section]]) for k in range(3))
        found, names = np.full(len(self.draft.row_names) + 1, np.nan), [*self.draft.row_names, self.objective]
        found[rows[::-1]] = values[::-1]
        differ = found[rows] != values
        self._refuse(differ, lines, lambda k: f"row {shorten(names[rows[k]])} has two different {section} values")
        return found

    def _read_bounds(self, lines: Indices) -> None:
        words, draft = self._words, self.draft
        lines = lines[self._initials[words.at(lines, 0)] != "*"]
        codes = words.vocabulary.map(words.at(lines, 0), lambda word: _BOUND_TYPES.get(word.upper(), -1), int)
        self._refuse(codes < 0, lines, lambda k: f"{shorten(words.line(lines[k])[0])} is not a bound type")

        def of_type(*names: str) -> Mask:
            return np.isin(codes, [_BOUND_TYPES[name] for name in names])

        sets, names, values = self._bound_fields(lines, of_type(*_IMPLIED), of_type("SC"))
        used = self._in_first_set("BOUNDS", sets)
        lines, codes, names, values = lines[used], codes[used], names[used], as_bound(values[used])
        declared = len(draft.column_names)
        columns = draft.columns(names)
        if added := draft.column_names[declared:]:
            draft.note(
                f"{len(added)} columns stand only in BOUNDS, and are in no row: the first is {shorten(added[0])}"
            )
        values[of_type("SC", "SI") & (values == 0)] = np.inf
        lower = np.where(of_type("LO", "LI", "FX"), values, np.nan)
        upper = np.where(of_type("LO", "LI"), np.nan, values)
        for name, implied in _IMPLIED.items():
            lower[of_type(name)], upper[of_type(name)] = implied
        draft.bounds.append(StatedBounds(columns, lower, upper, words.numbers[lines]))
        draft.semi.append(columns[of_type("SC", "SI")])
        draft.integer.append(columns[of_type("BV", "LI", "UI", "SI")])

    def _bound_fields(self, lines: Indices, implied: Mask, semi: Mask) -> tuple[Indices, Indices, Floats]:
        """Return the set, the column and the value of each line. The set and the value may be left out."""
        words = self._words
        counts, second, third = words.counts[lines], words.at(lines, 1), words.at(lines, 2)
        counts = np.where((counts > 3) & implied & self._starts_remark(words.at(lines, 3)), 3, counts)
        counts = np.where((counts > 4) & self._starts_remark(words.at(lines, 4)), 4, counts)
        second_known, third_known = self.draft.column_of[second] >= 0, self.draft.column_of[third] >= 0
        no_value = (counts == 3) & ((third_known & (implied | semi)) | (implied & ~second_known))
        has_set = (counts == 4) | no_value
        has_value = (counts == 4) | ((counts == 3) & ~no_value)
        lone_set = ~has_set & ~second_known & (np.isin(second, second[has_set]) | ((counts == 3) & third_known))
        faults = (counts < 2) | (counts > 4) | ~(has_value | no_value | implied) | lone_set
        wanted = "a bound type, a set, a column and a number"
        self._refuse(faults, lines, lambda k: f"expected {wanted}, not {self._quote(lines[k])}")
        values, valued = np.zeros(len(lines)), lines[has_value]
        ids = words.at(valued, counts[has_value] - 1)
        values[has_value] = words.vocabulary.numbers(ids, words.numbers[valued], self.draft.source, finite=False)
        return np.where(has_set, second, ABSENT), np.where(has_set, third, second), values

    def _refuse_two_bounds(self, part: StatedBounds, stated: Floats, last: Floats, side: str) -> None:
        differ = ~np.isnan(stated) & (stated != last[part.columns])
        for column in part.columns[differ][:1]:
            cause = f"column {shorten(self.draft.column_names[column])} has two different {side} bounds"
            raise self.draft.source.error(int(part.lines[part.columns == column][-1]), cause)

    def _in_first_set(self, section: str, sets: Indices) -> Mask:
        """Return which lines are in the section's first set. A line that names no set has the id `ABSENT`."""
        for name in sets[sets != ABSENT][:1].tolist():
            self._first_sets.setdefault(section, name)
        used = (sets == ABSENT) | (sets == self._first_sets.get(section, ABSENT))
        if not used.all():
            first = self._name(self._first_sets[section])
            self.draft.note(f"there are several {section} sets: only the first, {first}, is used")
        return used

    def _is_row(self, ids: Indices) -> Mask:
        return self._row_of[ids] != _UNDECLARED

    def _starts_remark(self, ids: Indices) -> Mask:
        return np.isin(self._initials[ids], ["$", "*"])

    def _refuse(self, faults: Mask, lines: Indices, describe: Callable[[int], str]) -> None:
        self.draft.refuse(faults, self._words.numbers[lines], describe)

    def _name(self, word: int) -> str:
        return shorten(self._texts[word])

    def _quote(self, line: int) -> str:
        return f"'{shorten(' '.join(self._words.line(line)))}'"
