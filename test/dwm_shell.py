"""The far end of a pty, which behaves as a DWM1001's shell does."""

import contextlib
import os
import tty

LEC = "DIST,3,AN0,1A2B,0.00,0.00,1.50,2.69,AN1,0042,6.00,0.00,1.50,4.39,AN2,77E0,0.00,5.00,1.50,4.72"
LES = "1A2B[0.00,0.00,1.50]=2.69 0042[6.00,0.00,1.50]=4.39 77E0[0.00,5.00,1.50]=4.72"


class Shell:
    """`link` is the port's name, which exists only while the tag is plugged in."""

    def __init__(self, link):
        self.link, self.streaming, self.received, self._ends = link, False, b"", ()

    def plug(self, streaming=False):
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.link.symlink_to(os.ttyname(self._ends[1]))
        self.streaming, self._open, self._typed = streaming, streaming, b""

    def unplug(self):
        self.link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def send(self, text):
        with contextlib.suppress(BlockingIOError):
            os.write(self._ends[0], text.encode())

    def reset(self):
        self.streaming = self._open = False

    def serve(self, measured=True):
        """Answer what was typed, and print a line if the tag has measured and the stream is on."""
        with contextlib.suppress(BlockingIOError):
            typed = os.read(self._ends[0], 1000)
            self._typed, self.received = self._typed + typed, self.received + typed
        if self._typed.endswith(b"\r\r"):
            self.send("\r\ndwm> " if self._open else "\r\nDWM1001 TWR Real Time Location System\r\n\r\ndwm> ")
            self._open, self._typed = True, b""
        elif self._typed.endswith(b"lec\r") and self._open:
            self.streaming, self._typed = not self.streaming, b""
            self.send("lec\r\ndwm> ")
        if self.streaming and measured:
            self.send(f"{LEC}\r\n")
