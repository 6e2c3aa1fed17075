"""The recorder's end of its socket to the layer. Each message arrives whole."""

import os
import select


class Channel:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._poll = select.poll()
        self._poll.register(descriptor, select.POLLIN)

    def has_message_within(self, milliseconds: int) -> bool:
        return bool(self._poll.poll(milliseconds))

    def receive(self, longest: int) -> bytes:
        """Empty once the layer's end is closed."""
        try:
            return os.read(self._descriptor, longest)
        except ConnectionError:
            return b""

    def send(self, message: bytes) -> None:
        try:  # noqa: SIM105 - contextlib is slow to import
            os.write(self._descriptor, message)
        except ConnectionError:
            pass  # the app died while it waited

    def close(self) -> None:
        os.close(self._descriptor)
