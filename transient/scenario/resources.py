"""Treats a crew as a station whose machines are its people, so that shifts and downtime are handled in one way."""

from transient.scenario.crews import Crew
from transient.scenario.stations import Station


def as_station(resource: Station | Crew) -> Station:
    if isinstance(resource, Station):
        return resource
    return Station.model_construct(name=resource.name, machines=resource.people, downtime=resource.downtime)


def with_people_of(crew: Crew, station: Station) -> Crew:
    """Undoes `as_station`, after a change to the station's machines or downtime."""
    return crew.model_copy(update={"people": station.machines, "downtime": station.downtime})
