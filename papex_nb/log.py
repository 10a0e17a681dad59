"""The compact log of `verbose=True`."""

from papex_nb.result import HISTORY


class Log:
    """Prints the first steps, and then ever fewer, so that a long run stays on a screen or two."""

    def __init__(self) -> None:
        self._step, self._next = 0, 1
        print(f"{'step':>6} {'calls':>7} {'objective':>17} {'violation':>10} {'gap guess':>10}")

    def __call__(self, numbers: tuple[float, ...]) -> None:
        self._step += 1
        if self._step < self._next:
            return
        self._next = self._step + 1 + self._step // 5
        row = dict(zip(HISTORY.names or (), numbers, strict=True))
        print(
            f"{self._step:6d} {row['oracle_calls']:7d} {row['fun']:17.10g} "
            f"{row['violation']:10.2e} {row['upper'] - row['lower']:10.2e}",
            flush=True,
        )
