"""Reading CPLEX LP files. The grammar is a few regular expressions over the letters that lp_tokens.py gives tokens."""

import re
from itertools import takewhile

import numpy as np

from jaxbound.formats.models.draft import NOT_LINEAR, OBJECTIVE, Draft, StatedBounds, as_bound, unsupported
from jaxbound.formats.models.lp_names import DASHES, arithmetic_names, has_stray_bracket, may_be_arithmetic, plain
from jaxbound.formats.models.lp_sections import Header, find_sections
from jaxbound.formats.models.lp_statements import Statements
from jaxbound.formats.models.lp_tokens import REST_OF_NUMBER, Tokens, fragments, tokenise
from jaxbound.formats.models.words import Words
from jaxbound.formats.source import Source, finite_number
from jaxbound.model.arrays import Floats, Indices
from jaxbound.model.problem import Problem
from jaxbound.runtime.errors import InputError, listing, shorten

_LABEL, _SIGN, _COMPARE, _NUMBER, _NAME = "[lL]", "[sS]", "[cC]", "[nN]", "[vViIfF]"
_VALUE = f"{_SIGN}*+[nNiI]"
_TERM = rf"(?:{_NUMBER}(?:[tT]?{_NAME})?|{_NAME})\.*+"
_SUM = f"{_SIGN}*+{_TERM}(?:{_SIGN}++{_TERM})*+"
_CONSTANT = f"{_SIGN}*+{_NUMBER}(?:{_SIGN}++{_NUMBER})*+"
_END = r"(?=[A-Zl]|\Z)"
# After a leading bound, a lone number may be the whole body. A name on the next line then starts another row.
_AFTER_BOUND = f"{_COMPARE}(?:{_CONSTANT}(?=[VIF])|(?!{_SIGN}*[iI]{_END}){_SUM}(?:{_COMPARE}{_VALUE})?){_END}"
_BOUND_THEN_NAME = f"{_VALUE}{_COMPARE}{_NAME}"
# A statement has its usual form, and may have one in which a bound comes first, as in "2 <= x + y <= 5".
Forms = tuple[str, ...]
_ROW = (
    f"{_LABEL}?+(?!{_CONSTANT}{_COMPARE})(?:{_SUM})?{_COMPARE}{_VALUE}{_END}",
    f"{_LABEL}?+(?:{_CONSTANT}|{_VALUE}){_AFTER_BOUND}",
)
_BOUND = (f"{_NAME}(?:[fF]|{_COMPARE}(?!{_NAME}{_COMPARE}){_VALUE})", f"{_BOUND_THEN_NAME}(?:{_COMPARE}{_VALUE})?")
_OBJECTIVE = (rf"(?=.){_LABEL}?(?:{_SUM})?\Z",)
_LIST = (f"{_NAME}++",)
# These explain a syntax error: they give each statement's parts in turn, and what is expected where one fails.
_SUM_PARTS = ((f"{_LABEL}?(?:{_SUM})?", ""), (f"(?!{_SIGN})", "a number or a column"))
_COMPARISON_PARTS = ((_COMPARE, "<=, >= or ="), (_VALUE, "a number"))
_PARTS: dict[Forms, tuple[tuple[str, str], ...]] = {
    _OBJECTIVE: (*_SUM_PARTS, (r"\Z", "+, - or Subject To")),
    _ROW: (
        *_SUM_PARTS,
        *_COMPARISON_PARTS,
        ("(?!)", "the end of the row (columns belong on one side, and one number on the other)"),
    ),
    _BOUND: ((f"(?:{_VALUE}{_COMPARE}(?={_NAME}))?", ""), (_NAME, "a column"), *_COMPARISON_PARTS),
    _LIST: ((f"{_NAME}*+", ""), (_NAME, "a column")),
}
_WRITERS = {"Gurobi": r"LP format - for model browsing", "GLPK": r"\\\* Problem:", "HiGHS": r"File written by HiGHS"}
_OPENING_COMMENTS = re.compile(r"(?:\s*+\\.*+)*+")
# `Problem.write` leaves no comment, but it opens with every column in this layout.
_OWN_OBJECTIVE = re.compile(
    r"M(?:ax|in)imize\n objective_*:((?:\s++[+-] \d++(?:\.\d++(?:e[+-]\d++)?|e[+-]\d++) \S++)++)\nSubject To\n"
)
# This matches the kinds of tokens in a power or a product of columns.
_QUADRATIC = re.compile(r"[vifx](?:\^|tt|t(?:s*+nt)*+s*+n?[vif])")
_NOT_FINITE = re.compile(r"(?P<infinite>inf(?:inity)?|\u221e|#inf\d*)|nan|#ind\d*", re.IGNORECASE)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_GLPK_CONSTANT = re.compile(r"\\\*\s*constant\s+term\s*=\s*(\S+)\s*\*\\", re.IGNORECASE)


def parse_lp(source: Source, maximize: bool | None) -> Problem:
    """Parse a CPLEX LP file. The arguments and errors are those of `parse_model`."""
    comments = " ".join(next(_OPENING_COMMENTS.finditer(source.text))[0].split())
    writer = next((name for name, mark in _WRITERS.items() if re.search(mark, comments, re.IGNORECASE)), "")
    words = _words(source.text)
    headers, notices = find_sections(source, words, by_a_program=bool(writer))
    _refuse_features(source, words, headers)
    keywords = np.array([header.first + k for header in headers for k in range(header.length)], dtype=int)
    tokens = tokenise(source, words, keywords, spaced=writer == "Gurobi")
    reader = _LpReader(source, tokens, writer)
    for message in filter(None, [*notices, tokens.notice]):
        reader.draft.note(message)
    reader.read(headers)
    # Every name is a word or a token inside one. Their shapes are few, so most files are passed at once.
    if may_be_arithmetic(words.vocabulary.shapes + tokens.vocabulary.texts[len(words.vocabulary.texts) :]):
        reader.question_names()
    if _CONTROL_CHARACTER.search("".join(words.vocabulary.shapes)):
        reader.question_control_characters()
    reader.question_fragments(fragments(words, tokens))
    reader.question_unused()
    return reader.draft.finish(*reader.bounds(), maximize)


def _refuse_features(source: Source, words: Words, headers: list[Header]) -> None:
    """Refuses a section that no linear program has, unless it is empty. Its words may follow another grammar."""
    for header, end in zip(headers, [*(each.first for each in headers[1:]), len(words.ids)]):
        if header.kind in NOT_LINEAR and (begin := header.first + header.length - header.colon) < end:
            line = words.numbers[np.searchsorted(words.firsts, begin, side="right") - 1]
            raise source.error(int(line), unsupported(header.kind))


def _words(text: str) -> Words:
    """Split the text without its comments, and with each colon joined to its label."""
    words = Words.of_text(text := re.sub(r"\\.*", "", text))
    if words.vocabulary.map_shapes(lambda word: word[0] == ":", bool).any():
        return Words.of_text(re.sub(r"(?<=\S)[ \t]++:", ":", text))
    return words


class _LpReader:
    def __init__(self, source: Source, tokens: Tokens, writer: str) -> None:
        self.draft = Draft(source, tokens.vocabulary)
        self._source, self._tokens, self._writer = source, tokens, writer
        self._binary: list[Indices] = []
        self._columns_with_terms = 0  # These come first, since the objective and the rows do.

    def read(self, headers: list[Header]) -> None:
        starts, total = self._tokens.starts, len(self._tokens.ids)
        if not headers or headers[0].kind != "objective" or headers[0].first:
            raise self._unexpected(0, total, "Minimize or Maximize")
        self.draft.maximize = headers[0].text.lower().startswith("max")
        for header, end in zip(headers, [*(int(starts[each.first]) for each in headers[1:]), total]):
            last_word = header.first + header.length - 1
            begin = int(starts[last_word] + 1 if header.colon else starts[last_word + 1])
            if header.kind == "end" and begin < total:
                raise self._error(begin, f"'{shorten(self._tokens.text(begin))}' stands after End")
            if begin < end:
                self._section(header.kind, begin, end)
        if headers[-1].kind != "end":
            raise self._error(total, "the file ends before End")
        if constant := _GLPK_CONSTANT.search(self._source.text):
            self._add_glpk_constant(constant)

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.draft.stated_bounds()
        binary = self.draft.among(self._binary)
        for j in np.flatnonzero(binary & ((lower < 0) | (upper > 1)))[:1]:
            name = shorten(self.draft.column_names[j])
            self.draft.note(f"the declared bounds of binary columns are cut to 0 and 1: the first is {name}")
        return np.where(binary, np.fmax(lower, 0), lower), np.where(binary, np.fmin(upper, 1), upper)

    def question_names(self) -> None:
        """Refuse a bracketed sum, and give notice of any other name that looks like arithmetic."""
        names = self.draft.column_names
        suspects = list(arithmetic_names(names))
        if suspects and (own := _OWN_OBJECTIVE.match(self._source.text)):
            written = set(own[1].split()[2::3])
            suspects = [j for j in suspects if names[j] not in written]
        strays = [] if self._writer else [j for j in suspects if has_stray_bracket(plain(names[j]))]
        for j in (strays or suspects)[:1]:
            token = int(np.argmax(self.draft.column_of[self._tokens.ids] == j))
            quoted = f"'{shorten(names[j])}'"
            if strays:
                cause = f"{quoted} would be a new column, since an LP file has no bracketed sums: multiply them out"
                raise self._error(token, cause)
            others = f" (as are {len(suspects) - 1} more such names)" if len(suspects) > 1 else ""
            self.draft.note(
                f"{quoted} on line {self._tokens.lines[token]} is read as the name of a new column{others}; if other "
                "columns are meant, write each as a term such as '- 0.5 x', and give each bound a line of its own"
            )

    def question_control_characters(self) -> None:
        """Give notice of the columns whose names hold a control character, such as a terminal's colour code."""
        if names := [shorten(name) for name in self.draft.column_names if _CONTROL_CHARACTER.search(name)]:
            self.draft.note(f"these are read as columns of their own, with their control characters: {listing(names)}")

    def question_fragments(self, holders: dict[int, str]) -> None:
        """Give notice of the first column that stands only inside a number or a comparison of another language."""
        for name, word in list(holders.items())[:1]:
            token = int(np.argmax(self._tokens.ids == name))
            self.draft.note(
                f"'{shorten(word)}' on line {self._tokens.lines[token]} is read as holding a new column, "
                f"'{shorten(self._tokens.text(token))}': an LP file has only numbers such as 1500 or 1.5e3, and the "
                "comparisons <=, >= and ="
            )

    def question_unused(self) -> None:
        """Give notice of the columns that have no term, which may be mistyped names or unknown keywords."""
        if names := list(map(shorten, self.draft.column_names[self._columns_with_terms :])):
            self.draft.note(f"these columns are in no row and not in the objective: {listing(names)}")

    def _section(self, kind: str, begin: int, end: int) -> None:
        if kind == "objective":
            self._objective(self._statements(_OBJECTIVE, begin, end))
        elif kind == "rows":
            self._rows(self._statements(_ROW, begin, end))
        elif kind == "bounds":
            self._bounds(self._statements(_BOUND, begin, end))
        else:
            listed = self._statements(_LIST, begin, end)
            is_new_free = (self._tokens.kinds[begin:end] == ord("f")) & (self.draft.column_of[listed.ids] < 0)
            if is_new_free.any() and not self._writer:
                cause = "'free' would be a new column in this list: write 'x free' under Bounds for each free column"
                raise self._error(begin + int(is_new_free.argmax()), cause)
            columns = self._columns(listed, np.arange(end - begin))
            (self.draft.semi if kind == "semi" else self.draft.integer).append(columns)
            if kind == "binary":
                self._binary.append(columns)

    def _objective(self, whole: Statements) -> None:
        self._terms(whole, OBJECTIVE)
        self.draft.offset = float(whole.constants[0, 0])

    def _rows(self, rows: Statements) -> None:
        draft = self.draft
        self._terms(rows, 0)
        draft.row_names = rows.labels()
        constants = rows.constants[np.arange(len(rows)), rows.bound_first.astype(int)]
        if self._writer == "Gurobi":
            cause = "Gurobi writes no constant among a row's terms, so this may be a name that looks like a number"
            draft.refuse(constants != 0, rows.lines, lambda _: f"{cause}: write the model as MPS")
        lower, upper = rows.bounds()
        draft.row_bounds = (
            np.where(np.isnan(lower), -np.inf, as_bound(lower) - constants),
            np.where(np.isnan(upper), np.inf, as_bound(upper) - constants),
        )

    def _terms(self, statements: Statements, first_row: int) -> None:
        names, coefficients = statements.terms()
        self.draft.entries.append(
            (first_row + statements.owners[names], self._columns(statements, names), coefficients)
        )
        self._columns_with_terms = len(self.draft.column_names)

    def _bounds(self, bounds: Statements) -> None:
        names = bounds.terms()[0]
        first = np.diff(bounds.owners[names], prepend=-1) > 0
        free = bounds.owners[names[~first]]  # Only "free" can be a second name.
        lower, upper = (np.where(np.isnan(each), np.nan, as_bound(each)) for each in bounds.bounds())
        lower[free], upper[free] = -np.inf, np.inf
        self.draft.bounds.append(StatedBounds(self._columns(bounds, names[first]), lower, upper, bounds.lines))

    def _columns(self, statements: Statements, places: Indices) -> Indices:
        ids = statements.ids[places]
        for place in places[np.isin(ids, self._tokens.nans)][:1].tolist():
            raise self._error(statements.begin + place, "nan is not a number; a column of that name needs MPS")
        return self.draft.columns(ids)

    def _statements(self, forms: Forms, begin: int, end: int) -> Statements:
        """Where no form matches, the scan gives one token, which is no statement."""
        found = re.compile("|".join([*forms, "."]).encode()).findall(self._tokens.letters, begin, end)
        usual, lone = re.compile(forms[0].encode()), len(forms) == 1 and len(found) == 1

        def signed_length(statement: bytes) -> int:
            """The length is negative if a bound comes first, and 0 for a syntax error."""
            if len(statement) == 1 and not (lone and usual.fullmatch(statement)):
                return 0
            return len(statement) if usual.fullmatch(statement) else -len(statement)

        known = {statement: signed_length(statement) for statement in set(found)}
        lengths = np.fromiter(map(known.__getitem__, found), np.int32, len(found))
        starts = begin + np.cumsum(np.abs(lengths)) - np.abs(lengths)
        if not lengths.all():
            raise self._explain(forms, int(starts[np.argmax(lengths == 0)]), end)
        return Statements(self._source, self._tokens, starts, end, lengths < 0)

    def _explain(self, forms: Forms, place: int, end: int) -> InputError:
        letters = self._tokens.letters
        for part, wanted in _PARTS[forms]:
            if (match := re.compile(part.encode()).match(letters, place, end)) is None:
                while "number" in wanted and place < end and letters[place] in b"sS":
                    place += 1
                return self._unexpected(place, end, wanted)
            place = match.end()
        return self._unexpected(place, end, "the next statement")

    def _unexpected(self, token: int, end: int, wanted: str) -> InputError:
        if token == len(self._tokens.ids):
            return self._error(token, f"the file ends before End: expected {wanted}")
        text = self._tokens.text(token)
        before = self._tokens.text(token - 1) if token else ""
        if (coefficient := _NOT_FINITE.fullmatch(before)) and token < end and self._tokens.kinds[token] in b"vt":
            column = self._tokens.text(min(token + (text == "*"), end - 1))
            fault = "infinite" if coefficient["infinite"] else "not a number"
            return self._error(token - 1, f"the coefficient of {shorten(column)} is {fault} ({before})")
        if plain(before)[:1] == "(" and has_stray_bracket(plain(before)):
            return self._error(token - 1, f"'{shorten(before)}' opens a bracketed sum: multiply it out")
        if dash := next((each for each in (before, text) if each and each[0] in DASHES), ""):
            return self._error(token, f"'{shorten(dash)}' starts with a typographic dash: write a minus sign as -")
        if text in ("[", "^", "*"):
            return self._error(token, self._operator_fault(token, end))
        if text.endswith("->"):
            return self._error(token, unsupported("indicators"))
        if text == ";":
            return self._error(token, "';' ends a row in lp_solve's dialect, but this must be CPLEX LP")
        if token == end:
            return self._error(token, f"expected {wanted}, but found the next section, '{shorten(text)}'")
        hint = ""
        if self._tokens.kinds[token] == ord("n") and self._tokens.kinds[token - 1] == ord("n"):
            hint = " (a name may not look like a number: write such a model as MPS)"
        for place in range(max(token - 1, 1), token + 1):
            is_joined = self._tokens.kinds[place - 1] == ord("n") and place not in self._tokens.starts
            if is_joined and REST_OF_NUMBER.match(self._tokens.text(place)):
                hint = " (an LP file has only numbers such as 1500, 0.9 or 1.5e3)"
        return self._error(token, f"expected {wanted}, but found '{shorten(text)}'{hint}")

    def _operator_fault(self, token: int, end: int) -> object:
        """Return why a `[`, `^` or `*` cannot stand here. A linear expression may be written with them too."""
        tokens, opens = self._tokens, self._tokens.text(token) == "["
        places = takewhile(lambda place: place <= token or tokens.text(place) != "]", range(token - 1, end))
        kinds = "".join("^" if tokens.text(place) == "^" else chr(tokens.kinds[place]) for place in places)
        if _QUADRATIC.search(kinds[2:].partition("c")[0]) if opens else _QUADRATIC.match(kinds):
            return unsupported("quadratic")
        if opens:
            return "'[' opens a bracketed sum: multiply it out"
        return f"'{tokens.text(token)}' cannot stand here: write a term as one number and then its column, as in '2 x'"

    def _add_glpk_constant(self, comment: re.Match[str]) -> None:
        line = self._source.text.count("\n", 0, comment.start()) + 1
        if self.draft.offset:
            raise self._source.error(line, "the objective has a constant, and GLPK's comment gives one too: remove one")
        try:
            self.draft.offset = finite_number(comment[1])
        except InputError as error:
            raise self._source.error(line, error) from None
        self.draft.note(f"the objective constant is {self.draft.offset!r}, which GLPK writes only as a comment")

    def _error(self, token: int, cause: object) -> InputError:
        return self._source.error(int(self._tokens.lines[min(token, len(self._tokens.ids) - 1)]), cause)
