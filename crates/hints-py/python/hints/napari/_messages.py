"""The pipeline's messages as the panel shows them, where places and values need no numbers."""

import html
import re
from typing import Any

from hints import Model

_CONTRADICTION = re.compile(
    r"contradictory constraints: (`.*`) is required at pixel \[.*\] and (`.*`) at pixel \[.*\], "
    r"which (.*) rules out"
)
_REFUSED_STROKE = re.compile(r"the stroke of (`.*?`) at pixel \[[\d, ]*\] (would .*)")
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
    elif found := _REFUSED_STROKE.match(text):
        cause = re.sub(r"pixel \[[\d, ]*\]", "a pixel", found[2])
        text = f"The stroke of {found[1]} {cause}. Or undo what is ringed or marked in red"
    text = re.sub(r"draw it as \d+ ", "draw it ", text)
    text = re.sub(r"(?<=\s)scribble( or example)?(?=s?[\s,;])", "stroke", text)
    if text.split(" ", 1)[0].isalpha():  # and so no name of a file
        text = text[0].upper() + text[1:]
    text = html.escape(text if text.endswith((".", "…")) else f"{text}.", quote=False)
    return re.sub(r"`([^`]*)`", r"<b>\1</b>", text).replace("\n", "<br>")


def worth_showing(warning: str) -> bool:
    """The tree already shows which labels have no stroke."""
    return not _UNDRAWN.match(warning)


def spacing_in_words(spacing: tuple[float, ...] | None, model: Model) -> str:
    """A spacing in mm, or else the model's."""
    steps = spacing or model._checked.spacing()
    if not steps:
        return "none, so a pixel is one unit"
    factor, unit = (1, "mm") if min(steps) >= 0.1 else (1e3, "µm")
    lengths = " \N{MULTIPLICATION SIGN} ".join(f"{step * factor:.3g}" for step in steps)
    return f"{lengths} {unit}" + ("" if spacing else ", from the model")


def success(seconds: float, report: dict[str, Any], is_carried: bool) -> str:
    """What to say of a result: the time of its update, and what a repair or correction changed."""
    sentences = ["Every rule holds."] if report.get("violations") == 0 else []
    sentences += ["It starts from the frame before."] * is_carried
    if (changed := report.get("changed")) is not None:
        work = "correction" if report["energy"] is None else "repair"
        sentences += [f"The {work} changed {changed:,} pixels."] * bool(
            changed or (work == "repair" and not is_carried)
        )
    if seconds:
        sentences.append(f"Updated in {seconds:.2f} s.")
    return " ".join(sentences)
