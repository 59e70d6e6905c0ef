"""The cheapest formats within a loss budget, confirmed on channels that the search never saw."""
