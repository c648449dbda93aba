"""The serial port of a DWM1001: it starts the stream of readings, and outlives unplugging."""

import os
import time
from collections.abc import Callable
from enum import Enum, auto

import serial

from wsn_localization.io.drivers.dwm1001 import PROMPT, parse_line

BAUD_RATE = 115_200
RETRY = 1.0  # s between attempts to open the port
SILENCE = 3.0  # s for the shell to answer
LONGEST_PERIOD = 65.0  # s: a tag can be set to report once a minute
GREETING = "Real Time Location System"  # printed when the shell opens
_LONGEST_LINE = 1000


class _Stream(Enum):
    UNKNOWN = auto()
    OFF = auto()
    ON = auto()


class Port:
    """`lec` toggles the stream, and silence does not show that it is off: the tag may be slow, or far away.

    So `lec` is sent when the shell has just opened. To a shell that was already open, it is sent only after
    the longest period has passed with no reading.
    """

    def __init__(self, path: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.path, self._clock = path, clock
        self._serial: serial.Serial | None = None
        self._fault, self._text = "", ""
        self._due = self._heard = clock()  # of the next attempt, and of the last reading
        self._stream, self._toggle_at = _Stream.UNKNOWN, 0.0
        self._period = 0.0  # between the last two readings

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
        if self._clock() > self._heard + 2 * max(SILENCE, self._period):
            slow = "a slow tag gets a minute; else " if self._stream is _Stream.UNKNOWN else ""
            return f"no readings on {self.path}; {slow}check that the DWM1001 is a tag, with anchors in reach"
        return ""

    def close(self) -> None:
        if self._serial:
            self._serial.close()
        self._serial, self._text = None, ""

    def _open(self) -> None:
        self._serial = serial.Serial(self.path, BAUD_RATE, timeout=0, write_timeout=0.1, exclusive=True)
        self._heard, self._due = self._clock(), self._clock() + RETRY
        self._stream, self._toggle_at = _Stream.UNKNOWN, self._clock() + LONGEST_PERIOD

    def _read(self, port: serial.Serial) -> list[str]:
        *lines, rest = (self._text + port.read(65_536).decode("ascii", "replace")).split("\n")
        self._text, now = rest[-_LONGEST_LINE:], self._clock()
        for line in lines:
            if parse_line(line):
                self._period = min(now - self._heard, LONGEST_PERIOD)
                self._stream, self._heard, self._due = _Stream.ON, now, now + LONGEST_PERIOD
            elif GREETING in line:
                self._stream = _Stream.OFF
        if self._stream is not _Stream.ON and PROMPT in rest:
            if self._stream is _Stream.OFF or now >= self._toggle_at:
                port.write(b"lec\r")
                self._stream = _Stream.ON if self._stream is _Stream.OFF else _Stream.UNKNOWN
                self._text, self._toggle_at = "", now + LONGEST_PERIOD
            self._due = max(self._due, self._toggle_at)
        elif now >= self._due:
            port.write(b"\r\r")  # opens the shell, which a reset has closed
            self._text, self._due = "", now + (LONGEST_PERIOD if self._stream is _Stream.ON else SILENCE)
        return lines
