"""The chapter's statements about the Nunivak herd (Table 1)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import engine
from presets.muskox_chapter.censuses import muskox_censuses
from presets.reproduction.claims import Claims, Found, beyond_reach
from presets.reproduction.expected import exactly, rounded, say
from presets.reproduction.inputs import Inputs
from presets.reproduction.measures import Floats, course

if TYPE_CHECKING:
    from engine import CensusFit

CLAIMS = Claims()
YEARS, COUNTS = muskox_censuses()
HORIZON, REAL_HERD = 2010, 550


def census(inputs: Inputs) -> CensusFit:
    return engine.fit_census(YEARS, COUNTS, until=HORIZON, bootstrap=0)


def rates(inputs: Inputs) -> Floats:
    """Eq. 5, for each interval between censuses."""
    return inputs.once(census).growth.rates


@CLAIMS.add(
    "interval-rates",
    "eq. 5; Table 1",
    "These are the growth rates of the first two intervals and of the last.",
    rounded((0.074765867, 0.009011204, 0.219244911), 1e-9),
)
def _rates(inputs: Inputs) -> Found:
    found = rates(inputs)
    return tuple(found[[0, 1, -1]].tolist()), f"The censuses give {len(found)} intervals."


@CLAIMS.add(
    "mean-growth",
    "Table 1",
    "This is the herd's mean growth rate from 1936 to 1966.",
    rounded(0.1306, 1e-4),
)
def _mean(inputs: Inputs) -> Found:
    growth = inputs.once(census).growth
    mean = growth.mean
    return float(mean.estimate), (
        f"Its 95% interval is {say(mean.low, 5)} to {say(mean.high, 5)}. This mean ignores the "
        f"length of each interval; weighted by time it is {say(growth.time_weighted.estimate)}."
    )


@CLAIMS.add(
    "growth-sd",
    "Table 1",
    "This is the standard deviation of the growth rates.",
    rounded(0.0495, 1e-4),
)
def _sd(inputs: Inputs) -> Found:
    return inputs.once(census).growth.sd, "That is the sample's, with n - 1 in the divisor."


@CLAIMS.add(
    "extrapolation",
    "Fig. 3",
    "Had it gone on growing at that rate, the herd would have been about this large in 2010.",
    rounded(200_000, 100_000),
)
def _extrapolation(inputs: Inputs) -> Found:
    plain, weighted = inputs.once(census).forecasts[:2]
    herd = plain.centre[-1]
    if "r" in inputs.changes:
        herd = course(inputs.model("muskox"), COUNTS[-1], HORIZON - YEARS[-1]).states["n"][-1]
    return float(herd), (
        f"The 95% interval of the censuses' mean rate gives {plain.low[-1]:,.0f} to "
        f"{plain.high[-1]:,.0f}, and their time-weighted rate {weighted.centre[-1]:,.0f}."
    )


CLAIMS.append(
    beyond_reach(
        "real-herd",
        "after Fig. 3",
        "The real herd was about this large by then.",
        REAL_HERD,
        "it is a count from a later survey, which no model here predicts",
        lambda inputs: (
            f"The extrapolation is {inputs.once(census).forecasts[0].centre[-1] / REAL_HERD:.0f} "
            "times as large."
        ),
    )
)


@CLAIMS.add(
    "first-rates-lowest",
    "Allee effects; Fig. 11",
    "This many of the first growth rates are also the lowest of all.",
    exactly(4),
    "The count may be a slip for three: Figure 12 speaks of herds of 40 or fewer.",
)
def _lowest(inputs: Inputs) -> Found:
    found = rates(inputs)
    ranks = np.argsort(np.argsort(found)) + 1
    count = max((n for n in range(1, len(found) // 2) if ranks[:n].max() == n), default=0)
    return count, (
        f"Counting from the lowest of {len(found)}, the first four rank "
        f"{say(tuple(ranks[:4].tolist()))}; the fourth is {say(float(found[3]), 3)}."
    )


@CLAIMS.add(
    "lowest-rates-when-few",
    "Fig. 12",
    "The lowest growth rates all belong to a herd of at most this size.",
    exactly(40),
)
def _few(inputs: Inputs) -> Found:
    ends = np.argsort(rates(inputs))[:3] + 1
    return int(COUNTS[ends].max()), (
        f"The three slowest intervals were over by {YEARS[ends].max():.0f}, with herds of "
        f"{say(tuple(sorted(COUNTS[ends].tolist())))}."
    )
