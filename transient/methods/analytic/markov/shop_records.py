"""The records of the station chains for crews and for stock."""

import numpy as np

CREW_FEATURES, CORRECTIONS = 33, 3  # the inputs and outputs of the network in `crew_corrections`
CREW = np.dtype(
    [
        ("first_task", "i8"),
        ("end_task", "i8"),
        ("people", "f8"),  # on shift
        ("team", "f8"),  # the most people that one of its tasks needs
        ("waste", "f8"),  # people who stand idle while tasks wait
        ("busy", "f8"),
        ("repairing", "f8"),
        ("machines", "f8"),  # that can ask for it at once
        ("square", "f8"),  # its tasks' rates times their mean squared work
        ("scv", "f8"),  # of their work
        ("length", "f8"),  # mean length of the task under way at a random moment
        ("noise", "f8"),  # what it adds to the scv of the work at a station that it limits
    ],
    align=True,
)
TASK = np.dtype(  # the work, the setups or the repairs of one station. Amounts are means for one job, batch or repair
    [
        ("station", "i8"),
        ("crew", "i8"),
        ("is_repair", "?"),
        ("requests", "f8"),
        ("held", "f8"),  # the time for which it holds people
        ("work", "f8"),  # the same, times the people
        ("square", "f8"),  # of that work
        ("length", "f8"),  # mean square of the time for which it holds people
        ("large", "f8"),  # the share of its requests that are for a whole team
        ("ahead", "f8"),  # its work, times the work that the job needs of the crew soon after
        ("entering", "f8"),  # the square of both together, for the jobs that are new to the crew
        ("fed", "f8"),  # the share of its jobs that the crew has just had
        ("rate", "f8"),
        ("machines", "f8"),
        ("other_wait", "f8"),  # for the station's other crew
        ("bound", "f8"),  # from 0 to 1: how far the crew, and not the machines, limits the station
        ("tight", "f8"),  # from 0 to 1: how soon waits for people would fill its machines, relative to the soonest
        ("outages", "f8"),  # what the waits for longer tasks add to the scv of the station's work
        ("kept", "f8"),  # the share of the station's own variability that stays with it
        ("factors", "f8", CORRECTIONS),  # see `crew_corrections`
        ("bases", "f8", CORRECTIONS),  # multiply the factors. They are 1, except while the network is being fitted
    ],
    align=True,
)
DUTY = np.dtype(  # one step's part in a task. Its scv has a part from processing, and a fixed one from setups
    [("step", "i8"), ("task", "i8")]
    + [(name, "f8") for name in ("requests", "held", "work", "scv", "fixed_scv", "ahead", "fed")],
    align=True,
)
ITEM = np.dtype(  # amounts are in pieces
    [
        ("stock", "f8"),
        ("received", "f8"),  # so far
        ("lot", "f8"),  # of a job that makes it
        ("coming", "f8"),  # in WIP
        ("claimed", "f8"),  # by the jobs that have yet to take it
        ("trailing", "f8"),  # in stock, but of no use until the rest of their pulls is done
        ("dispersion", "f8"),  # the variance of its demand, over the mean
        ("variance", "f8"),  # of the releases so far that make it or need it, and are not pulled
        ("source", "i8"),  # the class that causes most of that variance
        # The current pass over the routes
        ("supplied", "f8"),
        ("left", "f8"),
        ("wanted", "f8"),
    ],
    align=True,
)
SUPPLY = np.dtype(  # a class's item or -1, the end of the steps that affect a shortage, its pieces and its yield
    [("item", "i8"), ("end_step", "i8"), ("pieces", "f8"), ("good", "f8")], align=True
)
GATE = np.dtype(  # a step that needs parts
    [
        ("step", "i8"),
        ("first_need", "i8"),
        ("end_need", "i8"),
        ("reach", "f8"),  # the chance that a released job comes there
        ("fresh", "f8"),  # the share of its arrivals that come for the first time
        ("short", "f8"),  # jobs that wait for parts
        ("stopped", "f8"),  # the chance that any do
        ("rate", "f8"),  # of fresh arrivals
    ],
    align=True,
)
NEED = np.dtype([("item", "i8"), ("pieces", "f8"), ("wanted", "f8")], align=True)  # pieces for one job, and for all
DRIFT = np.dtype([("product", "i8"), ("item", "i8"), ("variance", "f8")], align=True)  # for each release
