"""The tokens of an LP file, each with one letter for its kind. The letter is a capital where the token opens a line.

l label    n number    v name    i `inf`    f `free`    s sign    c comparison    t `*`    x anything else
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from jaxbound.formats.models.words import Vocabulary, Words
from jaxbound.formats.source import Source
from jaxbound.model.arrays import Indices
from jaxbound.runtime.errors import shorten

_NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d+)?(?:[,.]\d+)*"
_NAME_END = r"(?![^\s<>=:+\-*^])"
_KINDS = {
    "l": r"[^\s<>=:+*^-][^\s<>=:]{0,1023}+:",
    "n": _NUMBER,
    "i": rf"(?i:infinity|inf){_NAME_END}",
    "f": rf"(?i:free){_NAME_END}",
    "v": r"(?!\.\d)[^\s<>=:+\-*^\[\]0-9,][^\s<>=:+\-*^]*",
    "x": r"<?->",
    "s": r"[+-]",
    "c": r"[<>]=?|=[<>=]?",
    "t": r"\*",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()) + r"|\S")
# Most words are one token, or a number with its sign, for which "m" stands until it is split.
_WHOLE = re.compile(rf"(?P<m>[+-]{_NUMBER})|{_TOKEN.pattern}")
# Other languages go on with a number in these ways, as in 1_000, 1.5D3 and 9/10. Here a name starts instead.
REST_OF_NUMBER = re.compile(r"[_'\u2019]\d{3}|[dD]\d|[dD][+-]\d++(?![\w.])|/\d")
_NOT_EQUAL = ("!=", "~=")
_MAY_HOLD_FRAGMENT = re.compile("|".join([rf"[\d.](?:{REST_OF_NUMBER.pattern})", *_NOT_EQUAL]))
_UNSPACED = re.compile(r"[+-]inf(?:inity)?|\^2", re.IGNORECASE)  # Gurobi puts no space after these operators.
_SPLIT = "?"
_CAPITAL = ord("a") - ord("A")


@dataclass(frozen=True, eq=False)
class Tokens:
    """The tokens of a file, in order."""

    vocabulary: Vocabulary
    ids: Indices
    kinds: np.ndarray  # This has the small letter of each token, as a byte.
    letters: bytes  # This is the same with capitals, and with dots for runs of plain terms.
    lines: Indices
    starts: Indices  # This has the first token of each word, and then the number of tokens.
    minus: int  # This is the id of "-", or -1.
    nans: list[int]  # These are the ids of the spellings of "nan".
    notice: str  # This says what was assumed about names, if anything.

    def text(self, token: int) -> str:
        """Return the text of the token at this place."""
        return self.vocabulary.texts[self.ids[token]]


def tokenise(source: Source, words: Words, keywords: Indices, *, spaced: bool) -> Tokens:
    """Splits words into tokens. `keywords` are the places of the words that head sections.

    A `spaced` writer puts spaces around its operators, so that a word such as `a-1` is one name.
    """
    texts = list(words.vocabulary.texts)
    kinds = words.vocabulary.map_shapes(_kind_of_word, "S1").tobytes()
    lexicon = _Lexicon(texts, kinds)
    counts = np.bincount(words.ids, minlength=len(texts)) - np.bincount(words.ids[keywords], minlength=len(texts))
    notice, signs_stand_apart = "", b"s" in kinds
    pieces: dict[int, list[int]] = {}
    for word in np.flatnonzero(np.frombuffer(kinds, "S1") == _SPLIT.encode()).tolist():
        text = texts[word]
        if spaced and counts[word] and not _UNSPACED.fullmatch(text):
            lexicon.kinds[word] = ord("l" if text.endswith(":") else "v")
            notice = notice or f"'{shorten(text)}' is read as one name, since Gurobi puts spaces around every operator"
            continue
        pieces[word] = lexicon.split(text)
        shape = bytes(lexicon.kinds[piece] for piece in pieces[word])
        if counts[word] and (cause := _fault(text, shape, signs_stand_apart)):
            raise source.error(int(np.repeat(words.numbers, words.counts)[np.argmax(words.ids == word)]), cause)
        if counts[word] and signs_stand_apart and re.search(b"[vif]s", shape):
            notice = notice or f"'{shorten(text)}' is read as a sum; if it is one name, write the model as MPS"

    table, sizes = lexicon.expansions(pieces)
    lengths = sizes[words.ids]
    starts = np.zeros(len(lengths) + 1, dtype=np.int32)
    np.cumsum(lengths, out=starts[1:])
    shifts = (np.cumsum(sizes, dtype=np.int32) - sizes)[words.ids] - starts[:-1]
    ids = table[np.arange(starts[-1], dtype=np.int32) + np.repeat(shifts, lengths)]
    token_kinds = np.frombuffer(lexicon.kinds.replace(b"m", b"n"), np.uint8)[ids]
    letters = token_kinds.copy()
    letters[starts[words.firsts]] -= _CAPITAL
    _mark_runs(letters)
    lines = np.repeat(words.numbers, np.diff(starts[words.firsts], append=len(ids)))
    nans = np.flatnonzero(words.vocabulary.map_shapes(lambda word: word.lower() == "nan", bool)).tolist()
    nans += [each for each in range(len(sizes), len(texts)) if texts[each].lower() == "nan"]
    signs = np.flatnonzero(np.frombuffer(bytes(lexicon.kinds), "S1") == b"s").tolist()
    minus = next((each for each in signs if texts[each] == "-"), -1)
    return Tokens(Vocabulary(texts), ids, token_kinds, letters.tobytes(), lines, starts, minus, nans, notice)


def fragments(words: Words, tokens: Tokens) -> dict[int, str]:
    """Find the names that stand only inside what other languages take as one token, such as 1.5D3, 1_000 or !=.

    The result gives the first word that holds each such name, by the name's id.
    """
    if not _MAY_HOLD_FRAGMENT.search(" ".join(words.vocabulary.shapes)):
        return {}
    holds = words.vocabulary.map_shapes(lambda word: bool(_fragments(word)), bool)
    if not holds.any():
        return {}
    uses: Counter[int] = Counter()
    holders: dict[int, str] = {}
    places = np.flatnonzero(holds[words.ids] & (np.diff(tokens.starts) > 1))
    for word, first, count in zip(*np.unique(words.ids[places], return_index=True, return_counts=True)):
        for piece in _fragments(text := words.vocabulary.texts[word]):
            name = int(tokens.ids[tokens.starts[places[first]] + piece])
            uses[name] += count
            holders.setdefault(name, text)
    all_uses = np.bincount(tokens.ids)
    return {name: text for name, text in holders.items() if uses[name] == all_uses[name]}


def _fragments(word: str) -> list[int]:
    """Return the places, among a word's tokens, of the names that go on with a number or start a comparison."""
    if not _MAY_HOLD_FRAGMENT.search(word):
        return []
    matches = list(_TOKEN.finditer(word))
    return [
        place
        for place, match in enumerate(matches)
        if match.lastgroup == "v"
        and (
            word.startswith(_NOT_EQUAL, match.end() - 1)
            or (place and matches[place - 1].lastgroup == "n" and REST_OF_NUMBER.match(word, match.start()))
        )
    ]


def _kind_of_word(text: str) -> str:
    match = _WHOLE.fullmatch(text)
    return (match.lastgroup or "x") if match else _SPLIT


def _mark_runs(letters: np.ndarray) -> None:
    """Write dots over each plain term that follows a name, which a pattern then passes many times as fast."""
    v, s, n = b"vsn"
    follows = (letters[:-3] == v) & (letters[1:-2] | _CAPITAL == s) & (letters[2:-1] == n) & (letters[3:] == v)
    for shift in (1, 2, 3):
        np.putmask(letters[shift : shift + len(follows)], follows, ord("."))


def _fault(text: str, shape: bytes, signs_stand_apart: bool) -> str:
    if "/*" in text:
        return "/* */ is no comment in an LP file: start a comment with a backslash"
    in_brackets = re.search(r"[^\s<>=:+*^-][\[({][^\])}]*[+-][^\[({]*[\])}]", text)
    if in_brackets or (signs_stand_apart and re.fullmatch(b"[vif]sn(sn)*", shape)):
        return f"'{shorten(text)}' may be a sum, or one name with a hyphen: put spaces around the sign, or write MPS"
    return ""


class _Lexicon:
    """The words, and after them the tokens that only stand inside words."""

    def __init__(self, texts: list[str], kinds: bytes) -> None:
        self.texts, self.kinds, self._words = texts, bytearray(kinds), len(texts)
        self._known: dict[str, int] = {}
        self._plus = self._add("+", "s")

    def split(self, text: str) -> list[int]:
        self._known = self._known or {each: place for place, each in enumerate(self.texts)}
        for match in (matches := list(_TOKEN.finditer(text))):
            if match[0] not in self._known:
                self._known[match[0]] = self._add(match[0], match.lastgroup or "x")
        return [self._known[match[0]] for match in matches]

    def expansions(self, pieces: dict[int, list[int]]) -> tuple[Indices, Indices]:
        """Return the tokens of all words in turn, and how many each has. A signed number gets a plus before it."""
        signed = np.frombuffer(bytes(self.kinds[: self._words]), "S1") == b"m"
        sizes = 1 + signed.astype(np.int32)
        sizes[list(pieces)] = list(map(len, pieces.values()))
        table, firsts = np.repeat(np.arange(self._words, dtype=np.int32), sizes), np.cumsum(sizes) - sizes
        table[firsts[signed]] = self._plus
        for word, own in pieces.items():
            table[firsts[word] : firsts[word] + len(own)] = own
        return table, sizes

    def _add(self, text: str, kind: str) -> int:
        self.texts.append(text)
        self.kinds.append(ord(kind))
        return len(self.texts) - 1
