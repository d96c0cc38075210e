version: 1
name: Valve shop
description: Two products peak in turn, and share a test bench that cannot keep up. The Optimise page finds what to release.
time_unit: day
horizon: 84
step: 0.5
stations:
- {name: Cast, machines: 2}
- {name: Turn}
- {name: Mill}
- name: Test
  breakdowns: {uptime: {dist: exponential, mean: 6}, repair: {dist: gamma, mean: 0.25, cv: 0.7}}
products:
- name: Ball valve
  route:
  - {station: Cast, time: {dist: gamma, mean: 0.06, cv: 0.5}}
  - {station: Turn, time: {dist: lognormal, mean: 0.04, cv: 0.6}}
  - {station: Test, time: {dist: gamma, mean: 0.035, cv: 0.8}}
  releases:
    rate: &ball [[0, 0], [7, 10], [14, 12], [21, 20], [28, 22], [35, 14], [42, 10], [49, 8], [56, 8], [63, 10], [70, 12], [77, 12]]
    cv: 0
  demand: {rate: *ball}
  costs: {wip: 1, stock: 1.2, late: 8}
- name: Gate valve
  route:
  - {station: Cast, time: {dist: gamma, mean: 0.08, cv: 0.5}}
  - {station: Mill, time: {dist: lognormal, mean: 0.06, cv: 0.7}}
  - {station: Test, time: {dist: gamma, mean: 0.055, cv: 0.8}}
  releases:
    rate: &gate [[0, 0], [7, 6], [14, 6], [21, 7], [28, 8], [35, 9], [42, 10], [49, 15], [56, 15], [63, 9], [70, 6], [77, 6]]
    cv: 0
  demand: {rate: *gate}
  costs: {wip: 2, stock: 3, late: 25}
