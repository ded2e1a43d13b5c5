"""The values that a dimension can have. Wide enough for any real works, and narrow enough to catch a wrong unit."""

from typing import Annotated

from mizumori.documents import Bounds

Length = Annotated[float, Bounds(least=0.001, most=1e7)]
Elevation = Annotated[float, Bounds(least=-1e4, most=1e4)]
DiameterMm = Annotated[float, Bounds(least=1, most=20_000)]
LossCoefficient = Annotated[float, Bounds(least=0, most=1e6)]
ManningN = Annotated[float, Bounds(least=0.001, most=0.1)]
HazenWilliamsC = Annotated[float, Bounds(least=10, most=200)]
Efficiency = Annotated[float, Bounds(least=0.05, most=1)]
Percent = Annotated[float, Bounds(least=0.1, most=90)]
