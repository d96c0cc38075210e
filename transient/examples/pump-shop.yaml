version: 1
name: Pump shop with rush orders
description: >-
  Two rush orders jump every queue. They cost setups at the lathes, and the small buffer before Test blocks Assemble.
  See what that does to the standard pumps, and where each station's time goes.
time_unit: day
start: 2027-03-01
horizon: 56
step: 0.25
stations:
- {name: Turn, machines: 2, setup: {dist: gamma, mean: 0.05, cv: 0.3}}
- name: Assemble
  machines: 2
  breakdowns: {uptime: {dist: exponential, mean: 8}, repair: {dist: gamma, mean: 0.4, cv: 0.6}, clock: busy}
- {name: Test, buffer: 2}
- {name: Repair, discipline: spt}
- {name: Dry, machines: unlimited}
products:
- name: Standard
  route:
  - {station: Turn, time: &turn {dist: lognormal, mean: 0.12, cv: 0.4}, initial_wip: 3}
  - {station: Assemble, time: &assemble {dist: lognormal, mean: 0.11, cv: 0.5}, initial_wip: 3}
  - {station: Test, name: test, time: &test {dist: gamma, mean: 0.058, cv: 0.7}, next: {dry: 0.85, scrap: 0.03}}
  - {station: Repair, name: repair, time: &repair {dist: exponential, mean: 0.3}, next: {test: 1}}
  - {station: Dry, name: dry, time: &dry {dist: uniform, mean: 0.5, cv: 0.1}, initial_wip: 5}
  releases: {rate: 12, cv: 0.7}
- name: Rush
  priority: 1
  route:
  - {station: Turn, time: *turn}
  - {station: Assemble, time: *assemble}
  - {station: Test, name: test, time: *test, next: {dry: 0.85, scrap: 0.03}}
  - {station: Repair, name: repair, time: *repair, next: {test: 1}}
  - {station: Dry, name: dry, time: *dry}
  releases: {rate: 0.5, orders: [[2027-03-08, 20], [2027-03-29, 30]]}
