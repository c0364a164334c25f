"""How far a run of chains has come, for its progress line. Nothing else rests on this clock."""

from __future__ import annotations

import time

_STEPS = 100


class Outlook:
    """Turns counted effort into seconds, by the pace of the latest round."""

    def __init__(self) -> None:
        self._began, self._pace = time.monotonic(), 0.0
        self._words, self._spent, self._left, self._bound = "", 0.0, 1.0, True

    def begin(self, words: str, spent: float, left: float, is_bound: bool) -> None:
        """A round starts. The effort that is ``left`` is an estimate, or else an upper bound."""
        if spent > self._spent and self._words:
            self._pace = (time.monotonic() - self._began) / (spent - self._spent)
        self._began, self._words = time.monotonic(), words
        self._spent, self._left, self._bound = spent, max(left, 1e-9), is_bound

    def __call__(self) -> tuple[str, int, int]:
        done = min((time.monotonic() - self._began) / self._pace, self._left) if self._pace else 0
        share = min(int(_STEPS * (self._spent + done) / (self._spent + self._left)), _STEPS - 1)
        seconds, how = (self._left - done) * self._pace, "at most" if self._bound else "about"
        wait = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
        return self._words + f", {share}% done, {how} {wait} left" * bool(self._pace), share, _STEPS
