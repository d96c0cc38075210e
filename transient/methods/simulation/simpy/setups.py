"""Setups in SimPy: what a machine is set up for, which setup a job needs there, and whether it may take the job."""

from transient.methods.simulation import queue_rules
from transient.methods.simulation.simpy.lots import Lot, StepValues


class SetupState:
    """It also knows the machine's number, since a job may have to return to that machine."""

    def __init__(self, machine: int) -> None:
        self.machine, self.product, self.step, self.order = machine, queue_rules.NO_PRODUCT, -1, -1
        self.family: str | None = None
        self.run_left = 0  # the jobs of that family that it must still do

    def setup_for(self, job: Lot) -> StepValues | None:
        step = job.step
        if family := step.spec.family:
            return None if family == self.family else step.setups_after.get(self.family or "", step.setups)
        if step.spec.setup:
            is_needed = queue_rules.needs_step_setup(self.step, self.order, step.number, job.order_number)
        else:
            is_needed = queue_rules.needs_setup(self.product, step.product)
        return step.setups if is_needed else None

    def mean_setup(self, job: Lot) -> float:
        setups = self.setup_for(job)
        return setups.distribution.mean if setups else 0.0

    def rank(self, job: Lot) -> tuple[bool, float]:
        """A job of a family goes to the free machine for which this is lowest."""
        return job.step.spec.family != self.family, self.mean_setup(job)

    def may_take(self, job: Lot) -> bool:
        if job.machines_used.get(job.step.same_machine_as, self.machine) != self.machine:
            return False
        family = job.step.spec.family
        return not self.run_left or family == self.family or not (family or self.setup_for(job))

    def begin(self, first: Lot, jobs: int) -> StepValues | None:
        """Follows the start of a batch, and returns the setup that it needs."""
        step, setups, family = first.step, self.setup_for(first), first.step.spec.family
        if family != self.family and (family or setups):
            self.family, self.run_left = family, step.least_run
        if family == self.family:
            self.run_left = max(self.run_left - jobs, 0)
        self.product, self.step, self.order = step.product, step.number, first.order_number
        return setups
