"""What a person can do from the page. Orders are checked as they arrive, and obeyed on the run's thread."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from common.errors import InputError
from testbed.faults import Fault
from testbed.loop import Station
from testbed.scenario.loading import Scenario
from testbed.view.layout import approaches
from testbed.world.visitors import Visitors

MAX_ACTIVE_FAULTS = 50
WAIT_FOR_LEADER_S = 15.0

Index = Annotated[int, Field(ge=0, le=999)]
Length = Annotated[float, Field(ge=1, le=600)]


class _Order(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    junction: Index = 0
    """Its place among the run's."""


class SetRadio(_Order):
    do: Literal["radio"]
    latency_ms: Annotated[float, Field(ge=0, le=60_000)] | None = None
    loss: Annotated[float, Field(ge=0, le=1)] | None = None


class KillLeader(_Order):
    do: Literal["kill_leader"]
    for_s: Length


class KillRsu(_Order):
    do: Literal["kill_rsu"]
    which: Index | Literal["minority", "majority"]
    for_s: Length


class Cut(_Order):
    do: Literal["cut"]
    which: Index | Literal["all", "split"]
    """An index cuts off the vehicles of that approach."""
    for_s: Length


class Lie(_Order):
    do: Literal["lie"]
    which: Literal["car", "rsu"]
    for_s: Length


class Visit(_Order):
    do: Literal["ambulance", "cross"]
    which: Index
    """An approach, or a crosswalk."""


Order = SetRadio | KillLeader | KillRsu | Cut | Lie | Visit
ORDERS: TypeAdapter[Order] = TypeAdapter(Annotated[Order, Field(discriminator="do")])


class Controls:
    """Those of one junction."""

    def __init__(self, scenario: Scenario, station: Station) -> None:
        self._director = station.director
        self._edges = approaches(station.junction)
        self._visitors = Visitors(scenario, station.area, station.junction)

    def obey(self, order: Order) -> str:
        """Returns what to tell the person, if the log of faults will not. `InputError` says why not."""
        director = self._director
        if isinstance(order, SetRadio):
            changes = order.model_dump(exclude={"do", "junction"}, exclude_none=True)
            director.set_base(director.base._replace(**changes))
            return (
                f"Radio set to {director.base.latency_ms:g} ms of latency and {director.base.loss:.0%} loss"
            )
        if isinstance(order, Visit):
            if order.do == "ambulance":
                edge = self._edge(order.which)
                return f"{self._visitors.send_ambulance(edge)} is on its way along {edge}"
            return f"{self._visitors.send_walker(order.which)} walks to the kerb and asks to cross"
        if len(director.active) >= MAX_ACTIVE_FAULTS:
            raise InputError(f"{MAX_ACTIVE_FAULTS} faults are under way; let some heal first")
        kind, targets = self._fault(order)
        director.inject(Fault(kind=kind, targets=targets, for_s=order.for_s, wait_s=WAIT_FOR_LEADER_S))
        return ""

    def _fault(self, order: KillLeader | KillRsu | Cut | Lie) -> tuple[str, tuple[str, ...]]:
        if isinstance(order, KillLeader):
            return "crash", ("leader",)
        if isinstance(order, Lie):
            return "lie", ("cav:any" if order.which == "car" else "rsu:any",)
        if isinstance(order, KillRsu):
            return "crash", (f"rsu:{order.which}",)
        if order.which == "all":
            return "blackout", ("all",)
        if order.which == "split":
            half = self._edges[: max(len(self._edges) // 2, 1)]
            return "partition", ("rsu:minority", *(f"edge:{edge}" for edge in half))
        return "partition", (f"edge:{self._edge(order.which)}",)

    def _edge(self, index: int) -> str:
        if index >= len(self._edges):
            raise InputError(f"this junction has no approach {index}")
        return self._edges[index]
