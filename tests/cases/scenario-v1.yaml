# Every field of version 1, as a user might have stored it. Never change this file.
version: 1
name: Every field
description: It makes no sense as a factory.
time_unit: h
start: 2027-01-04 06:00
horizon: 48
step: 4
stations:
- name: Cut
  machines: [[0, 2], [2027-01-05, 1], [30, 2]]
  breakdowns: {uptime: {dist: weibull, mean: 20, cv: 0.8}, repair: {dist: uniform, mean: 1, cv: 0.3}, clock: busy}
  setup: {dist: constant, mean: 0.1}
  discipline: spt
- name: Left
  machines: {repeat_every: 24, pattern: [[0, 2], [16, 1]], exceptions: [[26, 28, 0]]}
  buffer: 6
- {name: Right, batch: {min: 1, max: 3}, discipline: lcfs}
- {name: Cool, machines: unlimited}
products:
- name: Part
  priority: 1
  route:
  - station: Cut
    name: cut
    time: {dist: gamma, mean: 0.5, cv: 0.6, autocorrelation: 0.2}
    initial_wip: 3
    next: {left: 0.5, right: 0.5}
    next_by: dispatch
  - {station: Left, name: left, time: {dist: lognormal, mean: 0.9, cv: 0.4}, next: {cool: 1}}
  - {station: Right, name: right, time: {dist: hyperexponential, mean: 1.2, cv: 1.5}}
  - station: Cool
    name: cool
    time: {dist: empirical, values: [1, 1.5, 4]}
    next: {cut: 0.05, scrap: 0.02, done: 0.93}
    next_autocorrelation: 0.1
  releases: {rate: [[0, 1], [20, 1.6]], cv: 0.5, autocorrelation: 0.3, orders: [[10, 4]]}
  demand: {rate: 0.4, orders: [[40, 5]], cv: 1, follows: Order}
  costs: {wip: 1, stock: 1.5, late: 10}
- name: Order
  route:
  - {station: Cut, time: {dist: exponential, mean: 0.3}}
  - {station: Cool, time: {dist: trace, values: [2, 1, 3], mean: 1}}
  releases: {rate: {repeat_every: 12, pattern: [[0, 0.8], [6, 0.2]]}}
control:
  wip_cap: 40
  base_stock: {Part: 30}
  thresholds: {Left queue: 5}
  shortest_queue: false
  sources: [Right queue, Cut state]
  markings:
  - {name: crowded, when: [{Right queue: 4.., Cut state: down}], hold: [Part releases]}
  - {when: [{Right queue: 3..}], send_to: [Left]}
