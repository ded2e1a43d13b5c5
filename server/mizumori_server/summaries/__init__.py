"""One small record for each point and day, from which reports and long trends are made.

The records are a cache. A reader works out from the readings whatever is stale or was never summarised, so its answer
is right whether or not `refresh` has run; refreshing only makes it fast.
"""

from mizumori_server.summaries.cache import DayReader, refresh
from mizumori_server.summaries.trends import Trend, trend

__all__ = ["DayReader", "Trend", "refresh", "trend"]
