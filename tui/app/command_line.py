"""The command line that reproduces a view."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING

from tui.app.view import Request, View

if TYPE_CHECKING:
    from tui.app.scene import Scene


def command_line(view: View, request: Request, scene: Scene, texts: Mapping[str, str]) -> str:
    """`texts` holds what was typed in each of the view's fields."""
    if callable(view.command):
        words = list(view.command(request))
    else:
        words = _filled(view, view.command, request, scene, texts)
    if not words:
        return ""
    return shlex.join(words if words[0] == "densdep" else ["densdep", *words])


def _filled(
    view: View, template: str, request: Request, scene: Scene, texts: Mapping[str, str]
) -> list[str]:
    places = {f"{{{name}}}": [text] if text else [] for name, text in texts.items()} | {
        "{model}": scene.arguments(),
        "{start}": scene.start_arguments(),
        "{x}": [str(request.x)],
        "{y}": [str(request.y)] if request.y else [],
    }
    words: list[str] = []
    given = shlex.split(template)
    for before, word in zip(["", *given], given, strict=False):
        filling = places.get(word, [word])
        if not filling and before.startswith("--") and word != "{start}":
            words.pop()  # An option with nothing to say goes too.
        words += filling
    for field in view.fields if words else ():
        flag = f"--{field.name.replace(' ', '-')}" if field.flag is None else field.flag
        if (
            flag
            and f"{{{field.name}}}" not in given
            and texts[field.name] not in ("", field.default)
        ):
            words += [flag, texts[field.name]]
    return words
