"""Reading keys from a terminal that does not send UTF-8."""

from contextlib import suppress

from textual.drivers.linux_driver import LinuxDriver


class Forgiving(LinuxDriver):
    def run_input_thread(self) -> None:
        """Drop a key such as a Latin-1 letter, at which Textual would end the app."""
        while not self.exit_event.is_set():
            with suppress(UnicodeDecodeError):
                super().run_input_thread()
