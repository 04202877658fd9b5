"""The syntax of an Abaqus file: keywords with their data, included files, parts and instances."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ._source import FileError, Source

_FLAT_FILE = "Write the file without parts and assemblies: in Abaqus/CAE, under Model, Edit Attributes"
_KEYWORD_LINE = re.compile(rb"(?m)^[ \t]*\*(?!\*)([^\n]*)")


@dataclass
class Card:
    """A keyword with its parameters, and the lines of data below it."""

    keyword: str
    parameters: dict[str, str]
    lines: list[str]
    place: str

    def error(self, cause: str) -> FileError:
        return FileError(f"{self.place}: {cause}.")

    def locate(self, row: int) -> str:
        return self.place

    def need(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise self.error(f"*{self.keyword} needs {parameter}=")
        return self.parameters[parameter]


def mesh_cards(source: Source) -> Iterator[Card]:
    """The cards that describe the one mesh of a file, in their order."""
    return _of_the_one_part(_cards(source, depth=0))


def _cards(source: Source, depth: int) -> list[Card]:
    """The cards of a file, with those of the files that it includes in their place."""
    found = list(_KEYWORD_LINE.finditer(source.data))
    starts = [match.start() for match in found] + [len(source.data)]
    cards = [Card("", {}, _data_lines(source.data[: starts[0]]), source.where(0))]
    line = source.data.count(b"\n", 0, starts[0]) + 1
    for match, end in zip(found, starts[1:], strict=True):
        source.mark = match.start()
        head = source.text(match[1]).strip()
        lines = _data_lines(source.data[match.end() : end])
        while head.endswith(",") and lines and re.match(r"(?i)[a-z ]+=|generate|internal", lines[0]):
            head += lines.pop(0)
        keyword, *entries = re.findall(r'(?:"[^"]*"|[^,])+', head) or [""]
        parameters = {k.strip().upper(): v.strip(' \t"') for k, _, v in (e.partition("=") for e in entries)}
        card = Card(" ".join(keyword.upper().split()), parameters, lines, f"{source.path}, line {line}")
        line += source.data.count(b"\n", match.start(), end)
        if card.keyword != "INCLUDE":
            cards.append(card)
        if card.keyword == "INCLUDE" or (card.keyword in ("NODE", "ELEMENT") and "INPUT" in parameters):
            if depth == 5:
                raise card.error("the files include each other in a circle")
            included = Source(source.companion(card.need("INPUT"), "included file"))
            loose, *others = _cards(included, depth + 1)
            cards[-1].lines += loose.lines
            cards += others
            cards[-1].lines += lines if card.keyword == "INCLUDE" else []
    if cards[-1].keyword in ("NODE", "ELEMENT", "NSET", "ELSET") and source.data[-1:].isdigit():
        source.warn("the file ends without a line break: check that its last number is whole", source.stop)
    return cards


def _data_lines(raw: bytes) -> list[str]:
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")  # As `Source.text` reads the names that these lines refer to.
    return [line for line in map(str.strip, text.split("\n")) if line and not line.startswith("**")]


def _of_the_one_part(cards: list[Card]) -> Iterator[Card]:
    """The cards of a flat file, or those of an assembly's one instance, whose ids are the part's."""
    instances = [card for card in cards if card.keyword == "INSTANCE"]
    parts = [card for card in cards if card.keyword == "PART"]
    if len(instances or parts) > 1:
        raise (instances or parts)[1].error(f"an assembly of several parts is not supported. {_FLAT_FILE}")
    if instances and any(re.search("[1-9]", line) for line in instances[0].lines):
        raise instances[0].error(f"an instance that is moved or turned is not supported. {_FLAT_FILE}")
    wanted = instances[0].need("PART").upper() if instances else None
    prefix = re.compile(rf'(?i)"?{re.escape(instances[0].need("NAME"))}"?\.') if instances else None
    scope = "assembly" if parts else "mesh"
    for card in cards:
        if card.keyword == "PART":
            scope = "mesh" if wanted in (None, card.need("NAME").upper()) else "unused"
        elif card.keyword == "INSTANCE":
            scope = "mesh"
        elif card.keyword in ("END PART", "END INSTANCE"):
            scope = "assembly"
        elif scope == "mesh":
            yield card
        elif scope == "assembly" and prefix and card.keyword in ("NSET", "ELSET", "SURFACE"):
            # Bare numbers here are the assembly's own, such as its reference points.
            own = "INSTANCE" not in card.parameters
            card.lines = [prefix.sub("", line) for line in card.lines if not (own and line[0].isdigit())]
            yield card
    if parts and (scope != "assembly" or _count(cards, "ASSEMBLY") > _count(cards, "END ASSEMBLY")):
        raise cards[-1].error("the file is cut short inside a part or the assembly")


def _count(cards: list[Card], keyword: str) -> int:
    return sum(card.keyword == keyword for card in cards)
