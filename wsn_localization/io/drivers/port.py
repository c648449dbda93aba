"""The serial port of a DWM1001: it starts the stream of readings, and outlives unplugging."""

import os
import time
from collections.abc import Callable

import serial

from wsn_localization.io.drivers.dwm1001 import PROMPT, parse_line

BAUD_RATE = 115_200
RETRY = 1.0  # s between attempts to open the port
SILENCE = 3.0  # s with no reading before the stream is asked for
_LONGEST_LINE = 1000


class Port:
    """`lec` toggles the stream, so it is sent only while no readings come, and only at a prompt."""

    def __init__(self, path: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.path, self._clock = path, clock
        self._serial: serial.Serial | None = None
        self._fault, self._text = "", ""
        self._due = self._heard = clock()  # of the next attempt, and of the last reading
        self._awaits_prompt = False

    def lines(self) -> list[str]:
        """The lines that have been completed since the last call. It never waits."""
        try:
            if self._serial is None and self._clock() >= self._due:
                self._open()
            return self._read(self._serial) if self._serial else []
        except (OSError, ValueError) as error:  # pyserial's own errors are OSErrors
            cause = os.strerror(number) if (number := getattr(error, "errno", None)) else str(error)
            self._fault = "was unplugged" if self._serial else f"cannot be opened ({cause})"
            self.close()
            self._due = self._clock() + RETRY
            return []

    def problem(self) -> str:
        """Why no readings come; empty while they do."""
        if self._serial is None:
            return f"{self.path} {self._fault}; check the cable, driver.port, and that you are in `dialout`"
        if self._clock() > self._heard + 2 * SILENCE:
            return f"no readings on {self.path}; check that the DWM1001 is a tag, with anchors in reach"
        return ""

    def close(self) -> None:
        if self._serial:
            self._serial.close()
        self._serial, self._text, self._awaits_prompt = None, "", False

    def _open(self) -> None:
        self._serial = serial.Serial(self.path, BAUD_RATE, timeout=0, write_timeout=0.1, exclusive=True)
        self._heard, self._due = self._clock(), self._clock() + RETRY

    def _read(self, port: serial.Serial) -> list[str]:
        *lines, rest = (self._text + port.read(65_536).decode("ascii", "replace")).split("\n")
        self._text, now = rest[-_LONGEST_LINE:], self._clock()
        if any(map(parse_line, lines)):
            self._heard, self._due, self._awaits_prompt = now, now + SILENCE, False
        elif self._awaits_prompt and PROMPT in rest:
            port.write(b"lec\r")
            self._due, self._awaits_prompt = now + SILENCE, False
        elif now >= self._due:
            port.write(b"\r\r")  # opens the shell
            self._due, self._awaits_prompt, self._text = now + SILENCE, True, ""
        return lines
