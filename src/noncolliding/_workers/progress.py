"""The progress bar."""

import threading
from typing import Any

from .._kernels.compiler.notice import someone_is_watching

_DELAY_SECONDS = 1.5


class Progress:
    """Counts finished blocks, fractions included. Any thread may advance it."""

    def __init__(self, blocks: int, wanted: bool | None) -> None:
        self._bar: Any = None
        self._lock = threading.Lock()
        if wanted or (wanted is None and someone_is_watching()):
            from tqdm import tqdm  # slow to import

            self._bar = tqdm(
                total=blocks,
                delay=0 if wanted else _DELAY_SECONDS,
                leave=False,
                bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            )

    @property
    def shown(self) -> bool:
        return self._bar is not None

    def advance(self, blocks: float) -> None:
        if self._bar is not None:
            with self._lock:
                self._bar.update(min(blocks, self._bar.total - self._bar.n))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
