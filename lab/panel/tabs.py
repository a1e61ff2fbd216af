"""Keeps each tab's market apart, and turns what goes wrong in one into a message."""

import threading
import traceback
import warnings
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ...core.errors import InputError, InputWarning
from .session import Session

MOST_TABS = 16


@dataclass(eq=False)
class Tab:
    """One page in a browser.

    Attributes:
        opened: Its market, or None before the first has been made.
        said: What its latest request has to tell the user.
        failed: Whether that request ended in an error.
    """

    opened: Session | None = None
    said: list[str] = field(default_factory=list)
    failed: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def session(self) -> Session:
        """Its market. It raises `InputError` if it has none."""
        if self.opened is None:
            raise InputError(
                f"This tab has no market. Only the {MOST_TABS} that were used last are kept. Press Reset."
            )
        return self.opened


class Tabs:
    """The `MOST_TABS` tabs that were used last. From now on, a warning goes to the tab that caused it."""

    def __init__(self) -> None:
        self._tabs: OrderedDict[str, Tab] = OrderedDict()
        self._lock, self._now, self._show = (
            threading.Lock(),
            threading.local(),
            warnings.showwarning,
        )
        # `catch_warnings` would change all threads' at once.
        warnings.showwarning = self._warn
        warnings.simplefilter("always", InputWarning)

    def _warn(
        self, message: Warning | str, category: type[Warning], *more: Any, **named: Any
    ) -> None:
        if (tab := getattr(self._now, "tab", None)) and issubclass(category, InputWarning):
            tab.said.append(str(message))
        else:
            self._show(message, category, *more, **named)

    @contextmanager
    def using(self, name: Any) -> Iterator[Tab]:
        """The tab of this `name`, for one request at a time."""
        with self._lock:
            tab = self._tabs.setdefault(str(name), Tab())
            self._tabs.move_to_end(str(name))
            while len(self._tabs) > MOST_TABS:
                self._tabs.popitem(last=False)
        with tab.lock:
            self._now.tab, tab.said, tab.failed = tab, [], False
            try:
                yield tab
            finally:
                self._now.tab = None


@contextmanager
def reporting(tab: Tab) -> Iterator[None]:
    """Within it, an error becomes the message of the `tab`."""
    try:
        yield
    except (InputError, OSError) as error:
        tab.said, tab.failed = [str(error)], True
    except Exception as error:  # a user's own policy can raise anything
        traceback.print_exc()
        tab.said, tab.failed = [f"{type(error).__name__}: {error}. The terminal has more."], True
