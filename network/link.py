"""One link's counters, and the tables made from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from network.channel import Cause, Fate

if TYPE_CHECKING:
    from array import array

    import pandas as pd


@dataclass(slots=True, eq=False)
class Link:
    sender: int
    receiver: int
    fate: Fate
    outages: int = 0
    """How many outages cover it now."""
    delivered: int = 0
    reordered: int = 0
    latency_sum_s: float = 0.0
    missed: list[int] = field(default_factory=lambda: [0] * len(Cause))
    """Indexed by `Cause`, which counts from the end."""
    distance_sum_m: float = 0.0
    distances: int = 0
    newest_s: float = -math.inf
    """The send time of the newest packet received."""
    aged_s: float = math.inf
    """The age is integrated up to this time; infinite while the receiver holds nothing."""
    age_area_s2: float = 0.0
    age_span_s: float = 0.0
    max_age_s: float = 0.0

    def age_until(self, time_s: float) -> None:
        """Integrate the age of information, a sawtooth, up to `time_s`."""
        span_s = time_s - self.aged_s
        if span_s > 0:
            age_s = time_s - self.newest_s
            self.age_area_s2 += span_s * (age_s - 0.5 * span_s)
            self.age_span_s += span_s
            if age_s > self.max_age_s:
                self.max_age_s = age_s
        self.aged_s = time_s if time_s > 0 else 0.0


def link_table(links: Sequence[Link], causes: Sequence[Cause], distances: bool) -> pd.DataFrame:
    import pandas as pd

    def column(name: str, kind: type = float) -> pd.Series[float]:
        return pd.Series(np.array([getattr(link, name) for link in links], dtype=kind))

    missed = np.array([link.missed for link in links], dtype=int).reshape(-1, len(Cause))
    delivered, span_s = column("delivered", int), column("age_span_s")
    columns = {
        "sender": column("sender", int),
        "receiver": column("receiver", int),
        "sent": delivered + missed.sum(axis=1) - missed[:, Cause.UNSENT],
        "delivered": delivered,
        "mean_latency_s": (column("latency_sum_s") / delivered).round(9),
        "mean_age_s": (column("age_area_s2") / span_s).round(9),
        "max_age_s": column("max_age_s").where(span_s > 0).round(9),
        "reordered": column("reordered", int),
    }
    if distances:
        columns["mean_distance_m"] = column("distance_sum_m") / column("distances")
    for cause in (*causes, Cause.OUTAGE):
        name = "unsent" if cause is Cause.UNSENT else f"lost_{cause.name.lower()}"
        columns[name] = pd.Series(missed[:, cause])
    return pd.DataFrame(columns)


def packet_table(records: array[float]) -> pd.DataFrame:
    """From (sender, receiver, send time, fate), flattened, to the rows of a packet log."""
    import pandas as pd

    senders, receivers, sent_s, fates = np.array(records).reshape(-1, 4).T
    outcomes = ["delivered", *(cause.name.lower() for cause in Cause)]
    table = pd.DataFrame(
        {
            "sender": senders.astype(int),
            "receiver": receivers.astype(int),
            "sent_s": sent_s.round(6),
            "received_s": np.where(fates >= 0, sent_s + fates, np.nan).round(6),
            "outcome": pd.Categorical.from_codes(
                np.maximum(-fates, 0).astype(int), pd.Index(outcomes)
            ),
        }
    )
    return table.sort_values(["sent_s", "sender", "receiver"], ignore_index=True)
