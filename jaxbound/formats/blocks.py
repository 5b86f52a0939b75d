"""Block files: GCG's .dec and .blk, and DIP's .block in its three layouts."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from jaxbound.formats.answers.matching import SAMPLE, unit_by_names
from jaxbound.formats.source import Source, read_text
from jaxbound.model.arrays import Indices
from jaxbound.model.blocks import MASTER, SHARED, Blocks, common_label
from jaxbound.model.names import Names, one_word
from jaxbound.model.problem import Problem, names_of
from jaxbound.runtime.errors import InputError, shorten
from jaxbound.runtime.files import FilePath

Word = tuple[int, str]  # This is a line number and a word on that line.
_UNLISTED = -3
_KEYWORD = re.compile(
    r"(?P<count>NBLOCKS)|(?P<flag>PRESOLVED|CONSDEFAULTMASTER)|(?P<mark>INCOMPLETE)|(?P<block>BLOCK)"
    r"|(?P<rows>BLOCKCONSS?)|(?P<columns>BLOCKVARS?)|(?P<master>MASTERCONSS?)|(?P<loose>(?:MASTER|STATIC|LINKING)VARS?)",
    re.IGNORECASE,
)


def read_blocks(path: FilePath, problem: Problem) -> Blocks:
    """Read a block file."""
    return parse_blocks(read_text(path), problem)


def parse_blocks(source: Source, problem: Problem) -> Blocks:
    """Parse a block file, whose format is told from the content."""
    # A backslash starts a comment, unless its line is the name of a row.
    whole = {one_word(name) for name in problem.row_names if "\\" in name} if "\\" in source.text else set()
    uncommented = ((line, text if text.strip() in whole else text.partition("\\")[0]) for line, text in source.lines())
    lines = [(line, words) for line, text in uncommented if (words := text.split())]
    if not lines:
        raise InputError(f"{source.name}: the file is empty, apart from comments")
    labels = _dip(source, lines, problem) if lines[0][1][0].isdigit() else _Dec(source, problem).read(lines)
    return Blocks.from_labels(problem, labels)


def dec_text(problem: Problem, blocks: Blocks) -> str:
    """Write a block structure in GCG's .dec format."""
    members: dict[int, list[str]] = {block: [] for block in [*range(blocks.count), MASTER]}
    known = names_of(problem, "row")
    for row, (name, block) in enumerate(zip(problem.row_names, blocks.rows.tolist())):
        if not (obstacle := _obstacle(one_word(name), row, known)):
            members[block].append(one_word(name))
        elif block != MASTER:  # A linking row can be left out, since rows that are not listed link.
            cause = f"a .dec file cannot hold the row name '{shorten(name)}', since {obstacle}"
            raise InputError(f"{cause}: rename the row")
    lines = ["PRESOLVED", "0", "NBLOCKS", str(blocks.count)]
    for block, names in members.items():
        lines += ["MASTERCONSS" if block == MASTER else f"BLOCK {block + 1}", *names]
    return "\n".join([*lines, ""])


def _obstacle(word: str, row: int, known: Names) -> str:
    """Return why this word in a .dec file would not be read as the name of this row, or an empty string."""
    if _KEYWORD.fullmatch(word) and (word.isupper() or word != known.names[row]):
        return "it is a keyword"
    with suppress(InputError):
        if known.find(word) == row:
            return ""
    return "it would also stand for another row"


def _integer(source: Source, word: Word, what: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", word[1]):
        raise source.error(word[0], f"expected {what}, but found '{shorten(word[1]) or 'the end of the file'}'")
    return int(word[1])


def _assign(labels: Indices, place: int, block: int, name: str) -> None:
    if labels[place] not in (_UNLISTED, block):
        first, second = ("the master" if each == MASTER else f"block {each}" for each in (labels[place], block))
        raise InputError(f"row {shorten(name)} is in two blocks: {first} and {second}")
    labels[place] = block


class _Dec:
    """.dec lists the rows of each block and .blk its columns. Which it is shows in the names."""

    def __init__(self, source: Source, problem: Problem) -> None:
        self.source, self.problem = source, problem
        self.row_names, self.column_names = names_of(problem, "row"), names_of(problem, "column")
        self.rows, self.columns = (np.full(size, _UNLISTED) for size in problem.shape)
        self.settings: dict[str, tuple[int, int]] = {}  # Each keyword has a line and a value.
        self.headings: dict[int, int] = {}  # This gives the first line of each block.

    def read(self, lines: list[tuple[int, list[str]]]) -> Indices:
        members = list(self._members(lines))
        plain = [name for kind, _, (_, name) in members if kind == "block"]
        unit = unit_by_names(self.problem, plain[:SAMPLE])
        like_blk = ".blk" in self.source.name.lower() and "PRESOLVED" not in self.settings
        by_columns = unit == "column" if unit else like_blk
        for kind, block, (line, name) in members:
            try:
                if kind in ("columns", "loose") or (kind == "block" and by_columns):
                    place = self.column_names.find(name)
                    self.columns[place] = block if self.columns[place] in (_UNLISTED, block) else SHARED
                else:
                    _assign(self.rows, self.row_names.find(name), block, name)
            except InputError as error:
                presolved = self.settings.get("PRESOLVED", (0, 0))[1]
                hint = " (the file says PRESOLVED 1, so it may describe the presolved model)" * bool(presolved)
                raise self.source.error(line, f"{error}{hint}") from None
        self._check_count()
        if (self.rows >= 0).any():
            return self.rows
        return np.where(self.rows == MASTER, MASTER, self._rows_by_columns())

    def _members(self, lines: list[tuple[int, list[str]]]) -> Iterator[tuple[str, int, Word]]:
        last = lines[-1][1]
        closes = len(last) == 1 and last[0].upper() == "END"
        if closes and last[0] not in (*self.problem.row_names, *self.problem.column_names) and len(lines) > 1:
            lines = lines[:-1]
        words = ((line, word) for line, each in lines for word in each)
        end, kind, block = (lines[-1][0], ""), "", MASTER
        for line, word in words:
            keyword = _KEYWORD.fullmatch(word)
            if keyword and not (kind and not word.isupper() and word in self.problem.row_names):
                kind, block = str(keyword.lastgroup), MASTER
                if kind in ("count", "flag"):
                    value = _integer(self.source, next(words, end), f"a number after {word}")
                    self.settings[word.upper()] = line, value
                elif kind in ("block", "rows", "columns"):
                    block = _integer(self.source, next(words, end), "a block number")
                    self.headings.setdefault(block, line)
            elif kind == "mark" and word in ("0", "1"):
                continue
            elif kind in ("", "count", "flag", "mark"):
                raise self.source.error(line, f"expected a keyword such as NBLOCKS or BLOCK, not '{shorten(word)}'")
            else:
                yield kind, block, (line, word)

    def _check_count(self) -> None:
        line, count = self.settings.get("NBLOCKS", (1, len(self.headings)))
        if count != len(self.headings):
            raise self.source.error(line, f"NBLOCKS is {count}, but the file has {len(self.headings)} blocks")
        for block, line in self.headings.items():
            if block > count - (0 in self.headings):
                raise self.source.error(line, f"block {block} is out of range, since NBLOCKS is {count}")

    def _rows_by_columns(self) -> Indices:
        """A row is in a block if all its columns are, apart from linking variables."""
        by_rows = self.problem.matrix.tocsr()
        in_master = np.isin(self.columns, (_UNLISTED, MASTER))
        labels = common_label(by_rows, self.columns, skip_master=True)
        return np.where(abs(by_rows) @ in_master > 0, MASTER, labels)


def _dip(source: Source, lines: list[tuple[int, list[str]]], problem: Problem) -> Indices:
    names, labels = names_of(problem, "row"), np.full(problem.shape[0], _UNLISTED)
    numbered = all(word.isdigit() for _, words in lines for word in words)
    pairs = all(len(words) == 2 for _, words in lines)
    if not numbered and not pairs:
        line, words = next((line, words) for line, words in lines if len(words) != 2 or not words[1].isdigit())
        raise source.error(line, f"expected a block number and a row, not '{shorten(' '.join(words))}'")
    # Lists of two rows each look like pairs. Read as pairs they would put row 2 in every block.
    if pairs and not (len(lines) > 2 and all(words[1] == "2" for _, words in lines[::2])):
        members = [(_integer(source, (line, words[0]), "a block number"), (line, words[1])) for line, words in lines]
    else:
        members = list(_dip_lists(source, lines))
    for block, (line, word) in members:
        row = _integer(source, (line, word), "a row number") if numbered else None
        try:
            row = names.find(word) if row is None else row
            if row >= len(labels):
                raise InputError(f"there is no row {row}: the model has {len(labels)} rows, numbered from 0")
            _assign(labels, row, block, problem.row_names[row])
        except InputError as error:
            raise source.error(line, error) from None
    return labels


def _dip_lists(source: Source, lines: list[tuple[int, list[str]]]) -> Iterator[tuple[int, Word]]:
    words = ((line, word) for line, each in lines for word in each)
    for heading in words:
        block = _integer(source, heading, "a block number")
        count = _integer(source, next(words, (heading[0], "")), "the block's count of rows")
        for listed in range(count):
            if (word := next(words, None)) is None:
                raise source.error(heading[0], f"block {block} should have {count} rows, but only {listed} follow")
            yield block, word
