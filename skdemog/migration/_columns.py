"""Net migration from the columns that a frame has."""

import pandas as pd


def with_net_migration(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with ``net_migration`` filled in from the two flows where it is empty."""
    if "in_migration" not in frame or "out_migration" not in frame:
        return frame
    net = frame["in_migration"] - frame["out_migration"]
    return frame.assign(net_migration=frame.get("net_migration", net).fillna(net))
