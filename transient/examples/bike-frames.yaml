version: 1
name: Bike frame shop
description: >-
  A spring order lifts releases for two weeks. WIP peaks as the surge ends, and the queue at Weld takes longer to
  clear than it took to build.
time_unit: day
horizon: 70
step: 0.5
stations:
- {name: Cut}
- name: Weld
  machines: 3
  breakdowns: {uptime: {dist: exponential, mean: 12}, repair: {dist: gamma, mean: 0.5, cv: 0.6}}
- {name: Align}
- {name: Paint, batch: {min: 4, max: 8}}
- {name: Assemble, machines: 2}
products:
- name: Frame
  route:
  - {station: Cut, time: {dist: lognormal, mean: 0.028, cv: 0.3}, initial_wip: 1}
  - {station: Weld, time: {dist: lognormal, mean: 0.12, cv: 0.5}, initial_wip: 7}
  - {station: Align, time: {dist: gamma, mean: 0.03, cv: 0.6}, initial_wip: 1}
  - {station: Paint, time: {dist: constant, mean: 0.22}, initial_wip: 6}
  - {station: Assemble, time: {dist: lognormal, mean: 0.06, cv: 0.4}, initial_wip: 4}
  releases:
    rate: [[0, 20], [14, 29], [28, 20]]
