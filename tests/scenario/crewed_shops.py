"""Short ways to write small factories with crews, parts and pulled components."""

from tests.shops import shop

DAY = {"repeat_every": 24, "pattern": [[0, 0], [6, 1], [14, 0]]}
NIGHT = {"repeat_every": 24, "pattern": [[0, 1], [6, 0], [22, 1]]}


def on(shift, count):
    return shift | {"pattern": [[time, count * people] for time, people in shift["pattern"]]}


def pulled(name, *route, **fields):
    return {"name": name, "route": list(route), "releases": {"pulled": True}, **fields}


def plant(*products, orders=(), horizon=240, **fields):
    return shop(*products, horizon=horizon, **fields).with_work_orders(orders)
