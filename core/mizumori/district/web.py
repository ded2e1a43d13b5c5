"""The `web` section: the screen, and what the schematic cannot infer from shared points."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

from mizumori.district.names import AnyPoint, Id, Named
from mizumori.documents import Bounds, Problem
from mizumori.errors import suggest
from mizumori.text import Text

if TYPE_CHECKING:
    from mizumori.district import District


@dataclass(frozen=True, kw_only=True)
class Dam(Named):
    """A source on the schematic. With the id of a tank, that tank is drawn as the dam."""

    points: tuple[AnyPoint, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Web:
    dams: dict[Id, Dam] = field(default_factory=dict)
    # What each dam, pipe or pond feeds, where the two share no point.
    feeds: dict[Id, tuple[str, ...]] = field(default_factory=dict)
    refresh: Annotated[timedelta, Bounds(least=0.2, most=60)] = timedelta(seconds=3)
    # A login ends after this long without use. An open screen counts as use.
    session_timeout: Annotated[timedelta, Bounds(least=60)] = timedelta(days=14)
    upload_limit_mb: Annotated[int, Bounds(least=1)] = 100

    def problems(self, root: "District") -> Iterator[Problem]:
        known = [*self.dams, *(subject for section in root.modelled().values() for subject in section)]
        for source, targets in self.feeds.items():
            named = [(("feeds", source), source), *((("feeds", source, n), to) for n, to in enumerate(targets))]
            if source in targets:
                yield Problem(
                    ("feeds", source, targets.index(source)),
                    Text(f"'{source}' cannot feed itself.", f"「{source}」から同じ施設へは送水できません。"),
                    warning=True,
                )
            for place, name in named:
                if name not in known:
                    yield Problem(
                        place,
                        Text(
                            f"'{name}' is not a dam, pipe, tank or other model.",
                            f"「{name}」というダム、送水管、池などの施設はありません。",
                        )
                        + suggest(name, known),
                    )
