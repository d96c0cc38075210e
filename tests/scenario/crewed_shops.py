"""Short ways to write small factories with crews, parts and pulled components."""

import transient
from tests.shops import shop

DAY = {"repeat_every": 24, "pattern": [[0, 0], [6, 1], [14, 0]]}
NIGHT = {"repeat_every": 24, "pattern": [[0, 1], [6, 0], [22, 1]]}


def on(shift, count):
    return shift | {"pattern": [[time, count * people] for time, people in shift["pattern"]]}


def pulled(name, *route, **fields):
    return {"name": name, "route": list(route), "releases": {"pulled": True}, **fields}


def plant(*products, crews=None, parts=(), orders=(), horizon=240, **stations):
    """`crews` has the people of each crew by name. Stations are as in `shop`."""
    bare = [{"name": each["name"], "route": [s | {"needs": {}} for s in each["route"]]} for each in products]
    fields = shop(*bare, horizon=horizon, **{name: {} for name in stations}).to_dict()
    fields["stations"] = [each | stations.get(each["name"], {}) for each in fields["stations"]]
    listed = [{"name": name, "people": people} for name, people in (crews or {}).items()]
    return transient.load(fields | {"products": products, "crews": listed, "parts": parts, "work_orders": orders})
