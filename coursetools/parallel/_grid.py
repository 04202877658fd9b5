"""The description of a grid that no single machine need hold."""

from ..fd import Grid


class SharedGrid(Grid):
    """A `Grid` of any size. The ranks check the memory for their own blocks."""

    def _require_memory(self) -> None:
        pass
