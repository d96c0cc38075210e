version: 1
name: Machines that share an operator
description: Each machine runs alone until it jams, and then needs the operator. There is always work for it.
time_unit: h
horizon: 80
step: 1
crews:
- {name: Operator, people: 1}
stations:
- name: Winder
  machines: 5
  crew: {repair: Operator}
  breakdowns: {uptime: {dist: exponential, mean: 40 min}, repair: {dist: exponential, mean: 10 min}}
products:
- name: Coil
  route:
  - {station: Winder, time: 10 min, initial_wip: 4000}
