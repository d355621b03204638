"""White 2011: a reef fish with density dependence at two scales."""
