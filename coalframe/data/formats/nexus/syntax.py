"""The syntax of NEXUS: blocks of commands, made of words, with comments anywhere."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote
from coalframe.data.parsing.text import FOLD, comment_end, folded, lines

_MARK = re.compile(r"""[\[;'"]""")
_QUOTED = r"""'(?:[^']++|'')*+'|"[^"]*+\""""
_QUOTATION = re.compile(_QUOTED)
_WORD = re.compile(rf"\s*+({_QUOTED}|=|[^\s=]++)")
_START = re.compile(r"\s*+(?:#\s*+NEXUS\s*+)?([^\s=]{0,100})", re.IGNORECASE)


def unquoted(word: str) -> str:
    if not _QUOTATION.fullmatch(word):
        return word
    return word[1:-1].replace("''", "'").replace(FOLD, " ")


class Row(NamedTuple):
    """A line of a matrix. Its first word is a label, unless the line goes on with a sequence."""

    line: int
    first: str
    rest: str
    quoted: bool


class Command(NamedTuple):
    """A command, with its name in upper case, and the rest without its comments.

    The text is cut into words only on demand, since a matrix may have a word for every base.
    """

    name: str
    line: int
    text: str

    def words(self) -> list[str]:
        found = [word[1] for word in islice(_WORD.finditer(self.text.rstrip()), limits.RECORDS + 1)]
        limits.check(len(found), limits.RECORDS, f"words in a {self.name} command")
        return [unquoted(word) for word in found]

    def settings(self) -> dict[str, str]:
        """``KEY=value`` pairs by their key in upper case; a key alone has the value 'yes'."""
        found: dict[str, str] = {}
        key = ""
        remaining = iter(self.words())
        for word in remaining:
            if word == "=":
                found[key] = next(remaining, "")
            else:
                key = word.upper()
                found[key] = "yes"
        return found

    def rows(self) -> Iterator[Row]:
        folds = 0
        for number, text in lines(self.text):
            word = _WORD.match(text)
            assert word is not None
            line = self.line + number - 1 + folds + text.count(FOLD, 0, word.start(1))
            folds += text.count(FOLD)
            first = unquoted(word[1]) if word[1][0] in "'\"" else word[1]
            yield Row(line, first, text[word.end() :], first != word[1])


class Block(NamedTuple):
    name: str
    line: int
    commands: list[Command]

    def find(self, name: str) -> Command | None:
        found = [command for command in self.commands if command.name == name]
        if len(found) > 1:
            raise at(found[1].line, f"the block has a second {name} command")
        return found[0] if found else None

    def settings(self, name: str) -> dict[str, str]:
        command = self.find(name)
        return command.settings() if command else {}

    def words(self, name: str) -> list[str]:
        command = self.find(name)
        return command.words() if command else []


def key(name: str) -> str:
    """NEXUS takes an underscore in a name for a space."""
    return name.replace("_", " ")


def blocks(text: str) -> list[Block]:
    found: list[Block] = []
    inside = False
    for command in _commands(text):
        if command.name == "BEGIN" and (words := command.words()):
            found.append(Block(words[0].upper(), command.line, []))
            inside = True
        elif command.name in ("END", "ENDBLOCK"):
            inside = False
        elif inside:
            found[-1].commands.append(command)
            # The size is declared before the matrix, so too large a one need not be read.
            size = command.settings().get("NTAX", "") if command.name == "DIMENSIONS" else ""
            if re.fullmatch("[0-9]{1,30}", size):
                limits.check(int(size), limits.RECORDS, "records")
        else:
            raise at(command.line, f"{quote(command.name)} is outside any block; BEGIN is expected")
    if inside:
        raise at(found[-1].line, "this block has no END; the file may be truncated")
    return found


def _commands(text: str) -> Iterator[Command]:
    line, begun = 1, 0
    pieces: list[str] = []
    copied = position = marks = 0
    while mark := _MARK.search(text, position):
        start, position, marks = mark.start(), mark.end(), marks + 1
        limits.check(marks, limits.MARKS, "commands, comments and quotations")
        if mark[0] == "[":
            position = comment_end(text, start)
            pieces += [text[copied:start], folded(text, start, position)]
            copied = position
        elif mark[0] == ";":
            if command := _command(text, pieces, copied, start, line):
                yield command
            line += text.count("\n", begun, position)
            pieces, begun, copied = [], position, position
        elif start == 0 or text[start - 1].isspace() or text[start - 1] in "=;](,":
            quotation = _QUOTATION.match(text, start)
            if quotation is None:
                raise at(line + text.count("\n", begun, start), "a quotation mark is not closed")
            position = quotation.end()
            if "\n" in quotation[0]:
                pieces += [text[copied:start], quotation[0].replace("\n", FOLD)]
                copied = position
    if command := _command(text, pieces, copied, len(text), line):
        if command.name != "END" or command.text.strip():
            name = quote(command.name)
            raise at(command.line, f"{name} has no closing ';'; the file may be truncated")
        yield command


def _command(text: str, pieces: list[str], start: int, end: int, line: int) -> Command | None:
    """The command made of the pieces and then a span of the text, which is copied only once."""
    if pieces:
        pieces.append(text[start:end])
        text = "".join(pieces)
        pieces.clear()
        start, end = 0, len(text)
    head = _START.match(text, start, end)
    assert head is not None
    if head.end() == end and not head[1]:
        return None
    line += head[0].count("\n") + head[0].count(FOLD)
    return Command(head[1].upper(), line, text[head.end() : end])
