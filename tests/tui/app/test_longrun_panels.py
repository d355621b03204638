import json
import shlex

from tui.reports.export import plain


def test_every_view_shows_what_its_command_gives(explore, densdep):
    user, shown = explore("allee", panel="bifurcation"), {}

    def note(field):
        shown[user.panel.command()] = field, plain(user.panel.report.data[field])

    assert "catastrophic" in user.words
    note("points")
    user.press("]")
    note("outcome")
    user.press("]")
    assert "After a loss of 50%" in user.words
    note("half_time")
    for view, field in (("noise", "risk"), ("basins", "basins")):
        user.answer("v", view)
        note(field)
    user.press("1")
    for view, field in (("long run", "counts"), ("boundaries", "axes")):
        user.answer("v", view)
        note(field)
    user.close()

    assert len(shown) == 7
    for command, (field, expected) in shown.items():
        result = densdep(*shlex.split(command)[1:], "--format", "json")
        assert json.loads(result.out)[field] == expected, command
