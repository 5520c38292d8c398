"""The pipeline's messages as the panel shows them, where places and values need no numbers."""

import html
import re

_CONTRADICTION = re.compile(
    r"contradictory constraints: (`.*`) is required at pixel \[.*\] and (`.*`) at pixel \[.*\], "
    r"which (.*) rules out"
)
_UNDRAWN = re.compile(r"there is no scribble or example of `.*`, so no pixel gets it")


def rich(message: object) -> str:
    """A message as a sentence of HTML, with the names of labels in bold."""
    text = str(message).strip()
    if found := _CONTRADICTION.match(text):
        first, second, rule = found.groups()
        text = (
            f"Strokes of {first} and {second} break {rule}. Undo, erase what is marked in red, "
            "or relax the rule. Until then the result stays as it was"
        )
    text = re.sub(r"draw it as \d+ ", "draw it ", text)
    text = re.sub(r"(?<=\s)scribble( or example)?(?=s?[\s,;])", "stroke", text)
    if text.split(" ", 1)[0].isalpha():  # and so no name of a file
        text = text[0].upper() + text[1:]
    text = html.escape(text if text.endswith((".", "…")) else f"{text}.", quote=False)
    return re.sub(r"`([^`]*)`", r"<b>\1</b>", text).replace("\n", "<br>")


def worth_showing(warning: str) -> bool:
    """The tree already shows which labels have no stroke."""
    return not _UNDRAWN.match(warning)
