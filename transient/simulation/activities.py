"""What a machine can be doing, as both engines count it."""

from transient.jit import inlined

# How far it is with the jobs in hand. It is holding them once they are done and have nowhere to go.
EMPTY, SETTING_UP, PROCESSING, HOLDING = range(4)
WORKING, SETUP, BLOCKED, DOWN, IDLE, OVERTIME, OVERTIME_SETUP, OFF_SHIFT = range(ACTIVITIES := 8)


@inlined
def activity(phase: int, up: bool, on_shift: bool) -> int:
    if up and phase == PROCESSING:
        return WORKING if on_shift else OVERTIME
    if up and phase == SETTING_UP:
        return SETUP if on_shift else OVERTIME_SETUP
    if not on_shift:
        return OFF_SHIFT
    if not up:
        return DOWN
    return IDLE if phase == EMPTY else BLOCKED
