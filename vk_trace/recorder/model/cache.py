"""What has been worked out from a struct in the journal, by its bytes."""

from typing import Final, Generic, TypeVar

from librt.strings import read_i64_le

from vk_trace.basics.saved import Saved

_MOST: Final = 50_000
_RECENT: Final = 251

T = TypeVar("T")


class Cache(Saved, Generic[T]):
    """Hashing a key would take a third of a record's time, so recent ones are found by two words.
    Keys have at least 16 bytes."""

    def __init__(self) -> None:
        self._values: dict[bytes, T] = {}
        self._recent_keys: list[bytes] = [b""] * _RECENT
        self._recent_values: list[T | None] = [None] * _RECENT

    @property
    def is_full(self) -> bool:
        return len(self._values) >= _MOST

    def get(self, key: bytes) -> T | None:
        at = _place(key)
        if self._recent_keys[at] != key:
            self._recent_keys[at], self._recent_values[at] = key, self._values.get(key)
        return self._recent_values[at]

    def put(self, key: bytes, value: T) -> None:
        if self.is_full:
            self.clear()
        self._values[key] = self._recent_values[_place(key)] = value
        self._recent_keys[_place(key)] = key

    def clear(self) -> None:
        self._values.clear()
        self._recent_keys, self._recent_values = [b""] * _RECENT, [None] * _RECENT


def _place(key: bytes) -> int:
    return (read_i64_le(key, 0) ^ read_i64_le(key, 8)) % _RECENT
