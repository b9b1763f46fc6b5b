"""Slow results, kept for their next use."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """Forgets everything when it is full, and when it is pickled."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: dict[Hashable, Any] = {}

    def find(self, function: Callable[..., Value], *arguments: Hashable) -> Value:
        """`function(*arguments)`. The call is its own key, so that no argument can be left out."""
        return self.under((function, arguments), lambda: function(*arguments))

    def under(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """`compute()`, which must depend on nothing but `key` and the memo's owner."""
        value: Value | None = self._kept.get(key)
        if value is None:
            value = compute()
            if len(self._kept) >= self._most:
                self._kept.clear()
            self._kept[key] = value
        return value

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Memo, (self._most,)
