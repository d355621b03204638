"""The questions that a panel asks: which view, which axis, what value for a field."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from engine.errors import DensdepError, InputError, unknown_name
from tui.app.dialogs import Accept, Choice, FilePicker, Picker, Prompt
from tui.app.jobs import explain
from tui.app.view import Field
from tui.reports.words import number

if TYPE_CHECKING:
    from tui.app.panel import Panel


def among(kind: str, actions: Mapping[str, Callable[[], object]]) -> Accept:
    """Accept only these names. The action runs when the dialog has closed."""

    def accept(name: str) -> Callable[[], object]:
        if name not in actions:
            raise InputError(unknown_name(kind, name, actions))
        return actions[name]

    return accept


def ask_view(panel: Panel) -> None:
    accept = among("view", {view.name: partial(panel.show_view, view.name) for view in panel.views})
    choices = [Choice(view.name, view.about) for view in panel.views]
    panel.app.push_screen(Picker("View", accept, choices, panel.view.name))


def ask_setting(panel: Panel) -> None:
    fields, texts = panel.view.fields, panel.texts
    if len(fields) == 1:
        panel.edit(fields[0].name)
        return
    accept = among("setting", {field.name: partial(panel.edit, field.name) for field in fields})
    choices = [Choice(field.name, field.about, texts[field.name][-20:] or "–") for field in fields]
    panel.app.push_screen(Picker("Settings", accept, choices))


def ask_field(panel: Panel, field: Field, accept: Accept) -> None:
    text, app = panel.texts[field.name], panel.app
    if field.path:
        app.push_screen(FilePicker(field.name, accept, field.about))
        return
    try:
        offered = field.choices(panel.request()) if callable(field.choices) else field.choices
    except (DensdepError, OSError) as error:
        app.notify(explain(error), severity="warning")
        return
    if not offered:
        usual = f"Leave it empty for {field.default or 'the default'}."
        app.push_screen(Prompt(field.name, accept, text, f"{field.about}\n{usual}".strip()))
        return
    abouts = offered if isinstance(offered, Mapping) else dict.fromkeys(offered, "")
    choices = [Choice(name, about) for name, about in abouts.items()]
    if text and not field.default and "" not in abouts:
        choices.append(Choice("", "(leave it empty)"))
    app.push_screen(Picker(field.name, accept, choices, text, field.about))


def ask_axis(panel: Panel, which: str) -> None:
    session = panel.session
    scene = session.scene
    axis = scene.axes["xy".index(which)]

    def accept(text: str) -> None:
        session.go(session.scene.with_axes(**{which: text}))

    choices = [Choice(each.label, each.about) for each in scene.model.parameters]
    now = f"{axis.name}={number(axis.low)}:{number(axis.high)}{':log' * axis.log}"
    hint = f"Or type a range, as in {now}"
    panel.app.push_screen(Picker(f"{which} axis", accept, choices, axis.name, hint))
