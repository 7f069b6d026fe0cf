"""Tick labels for amounts. This module imports matplotlib, so it is imported on first use."""

from collections.abc import Sequence

from matplotlib.ticker import Formatter


class AmountFormatter(Formatter):
    """Separated thousands or millions, no offset, and as many decimals as the ticks need."""

    def __init__(self, unsigned: bool) -> None:
        self.unsigned = unsigned

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{abs(x) if self.unsigned else x:,.8g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        unit, suffix = (1e6, "M") if max(map(abs, values), default=0) >= 5e6 else (1, "")
        ticks = [float(abs(value) if self.unsigned else value) / unit for value in values]
        exact = (n for n in range(11) if all(abs(round(t, n) - t) < 1e-11 for t in ticks))
        digits = next(exact, 3)
        return [self.fix_minus(f"{t:z,.{digits}f}{suffix}") if t else "0" for t in ticks]
