"""What the SimPy engine works out once for a scenario."""

from typing import get_args

from transient.methods.simulation import crew_rules, fab_rules, part_rules, queue_rules, rules
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario


class FactoryData:
    """What all the replications of a scenario share."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.network = scenario, network_of(scenario)
        self.machine_counts, self.follows = timetable.machine_counts(scenario), rules.followed_products(scenario)
        self.has_lots = queue_rules.has_lots(self.network)
        self.step_streams = {each: rules.step_streams(self.network, each) for each in get_args(rules.StepPurpose)}
        self.people_counts, self.step_bits = timetable.people_counts(scenario), part_rules.step_bits(self.network)
        self.attended_shares = crew_rules.attended_shares(self.network)
        self.reordering_stations = crew_rules.reordering_stations(scenario)
        self.choosing_machines = fab_rules.stations_choosing_machines(self.network)
        self.restricted_stations = fab_rules.stations_with_restrictions(self.network)
        pairs = zip(self.network.station.tolist(), self.network.steps, strict=True)
        self.stations_with_setups = {at for at, x in pairs if x.family or x.setup or scenario.stations[at].setup}
        self.returned_to = set(self.network.same_machine.values())
