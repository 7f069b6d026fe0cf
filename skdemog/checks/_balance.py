"""An audit of the data: do births, deaths and migration explain the change in the stocks?"""

from numbers import Real

import numpy as np
import pandas as pd

from skdemog.frames import SPAN, check_frame, to_panel, with_net_migration


def balancing_equation(X: pd.DataFrame) -> pd.DataFrame:
    """What the recorded flows leave unexplained of each region's change in population.

    Parameters
    ----------
    X : DataFrame
        A tidy frame with ``population``, ``births``, ``deaths`` and ``net_migration`` (or
        ``in_migration`` and ``out_migration``), by age and sex or as totals. Flows over
        several years are set against the stocks at the ends of their period.

    Returns
    -------
    DataFrame
        A row for each ``region`` and ``period`` in which all terms are observed: ``population``,
        its ``change``, ``births``, ``deaths``, ``net_migration``, the ``residual`` (change less
        births, plus deaths, less net migration) and ``relative_residual``, its share of the stock.

    Examples
    --------
    >>> X = pd.DataFrame(
    ...     {"period": [2010, 2011], "population": [100, 90], "births": 2, "deaths": 3}
    ... ).assign(net_migration=1)
    >>> balancing_equation(X)[["period", "change", "residual"]]
       period  change  residual
    0    2011   -10.0     -10.0
    """
    frame = with_net_migration(check_frame(X))
    totals = {name: _totals(frame, name) for name in ("births", "deaths", "net_migration")}
    stock = _totals(frame, "population")
    table = pd.DataFrame(totals).dropna()
    region, period = (table.index.get_level_values(key) for key in ("region", "period"))
    spans = frame.reindex(columns=["region", "period", SPAN]).groupby(["region", "period"])[SPAN]
    years = spans.max().reindex(table.index).fillna(1).to_numpy(dtype=int)
    end = period + np.where(years > 1, years, 0)
    before, after = (
        stock.reindex(pd.MultiIndex.from_arrays([region, year])).to_numpy()
        for year in (end - years, end)
    )
    table = pd.DataFrame({"population": after, "change": after - before, **table}).dropna()
    if table.empty:
        raise ValueError(
            "No region has a year with births, deaths, net migration and the stocks at both its "
            "ends. The audit needs them by year or span, complete over ages and sexes."
        )
    table["residual"] = table["change"] - table["births"] + table["deaths"] - table["net_migration"]
    table["relative_residual"] = table["residual"] / table["population"].replace(0, np.nan)
    return table.sort_index().reset_index()


def census_breaks(X: pd.DataFrame, *, tolerance: float = 0.002) -> pd.DataFrame:
    """The years in which the stocks jump against the flows, as they do when a census rebases them.

    Only years with all the terms of :func:`balancing_equation` can be found.

    Parameters
    ----------
    X : DataFrame
        As for :func:`balancing_equation`.
    tolerance : float, default=0.002
        A year is a break if the regions' absolute residuals add up to more than this share of
        their population.

    Returns
    -------
    DataFrame
        A row for each break: ``period``, the net ``residual`` in persons, and that share,
        ``discrepancy``.

    Examples
    --------
    >>> X = pd.DataFrame({"period": [2010, 2011, 2012], "population": [100, 90, 90]})
    >>> census_breaks(X.assign(births=2, deaths=3, net_migration=1))["period"].tolist()
    [2011]
    """
    if not isinstance(tolerance, Real) or not 0 <= tolerance < 1:
        raise ValueError(f"tolerance={tolerance!r} must be a share, such as tolerance=0.002.")
    table = balancing_equation(X)
    years = table.assign(size=table["residual"].abs()).groupby("period").sum(numeric_only=True)
    years["discrepancy"] = years["size"] / years["population"]
    return years.loc[years["discrepancy"] > tolerance, ["residual", "discrepancy"]].reset_index()


def _totals(frame: pd.DataFrame, name: str) -> pd.Series:
    """A count over all sexes and ages, by region and period; NaN where a part is missing."""
    panel = to_panel(frame, name, by_age=False, as_given=True)
    cells = [panel.grid.regions, panel.grid.periods]
    index = pd.MultiIndex.from_product(cells, names=["region", "period"])
    return pd.Series(panel[name].sum(axis=(1, 2)).ravel(), index=index)
