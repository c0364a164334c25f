"""The syntax of NEXUS: blocks of commands, made of words, with comments anywhere."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote

_TOKEN = re.compile(
    r"""[^\S\n]*+(?:
        (?P<newline>\n)
      | (?P<comment>\[)
      | '(?P<single>(?:[^'\n]++|'')*+)'
      | "(?P<double>[^"\n]*+)"
      | (?P<word>[;=]|[^\s;=\['"][^\s;=\[]*+)
      | (?P<unclosed>['"])
      | \Z
    )""",
    re.VERBOSE,
)
_BRACKET = re.compile(r"[\[\]]")


class Word(NamedTuple):
    text: str
    line: int
    quoted: bool = False


class Command(NamedTuple):
    """A command, with its name in upper case."""

    name: str
    line: int
    words: list[Word]

    def settings(self) -> dict[str, str]:
        """``KEY=value`` pairs by their key in upper case; a key alone has the value 'yes'."""
        found: dict[str, str] = {}
        key = ""
        remaining = iter(self.words)
        for word in remaining:
            if word.text == "=" and not word.quoted:
                found[key] = next(remaining, Word("", 0)).text
            else:
                key = word.text.upper()
                found[key] = "yes"
        return found

    def rows(self) -> Iterator[list[Word]]:
        """The words, a line at a time."""
        row: list[Word] = []
        for word in self.words:
            if row and word.line != row[0].line:
                yield row
                row = []
            row.append(word)
        if row:
            yield row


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


def blocks(text: str) -> list[Block]:
    found: list[Block] = []
    inside = False
    for command in _commands(text):
        if command.name == "BEGIN" and command.words:
            found.append(Block(command.words[0].text.upper(), command.line, []))
            inside = True
        elif command.name in ("END", "ENDBLOCK"):
            inside = False
        elif inside:
            found[-1].commands.append(command)
        else:
            raise at(command.line, f"{quote(command.name)} is outside any block; BEGIN is expected")
    if inside:
        raise at(found[-1].line, "this block has no END; the file may be truncated")
    return found


def _commands(text: str) -> Iterator[Command]:
    pending: list[Word] = []
    for word in _words(text):
        if word.text == ";" and not word.quoted:
            if pending:
                yield Command(pending[0].text.upper(), pending[0].line, pending[1:])
            pending = []
        elif pending or word.text.upper() != "#NEXUS":
            pending.append(word)
    if len(pending) == 1 and pending[0].text.upper() == "END":
        yield Command("END", pending[0].line, [])
    elif pending:
        name = quote(pending[0].text)
        raise at(pending[0].line, f"{name} has no closing ';'; the file may be truncated")


def _words(text: str) -> Iterator[Word]:
    line, position, count = 1, 0, 0
    while (token := _TOKEN.match(text, position)) and token.lastgroup:
        position, kind = token.end(), token.lastgroup
        if kind == "newline":
            line += 1
            continue
        count += 1
        limits.check(count, limits.FIELDS, "words")
        if kind == "comment":
            position = _comment_end(text, position, line)
            line += text.count("\n", token.end(), position)
        elif kind == "unclosed":
            raise at(line, "a quotation mark is not closed")
        elif kind == "word":
            yield Word(token[kind], line)
        else:
            yield Word(token[kind].replace("''", "'"), line, True)


def _comment_end(text: str, start: int, line: int) -> int:
    depth = 1
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if not depth:
            return bracket.end()
    raise at(line, "a comment opened with '[' is not closed")
