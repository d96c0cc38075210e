version: 1
name: Shaft shop
description: Five stations that work from 6 to 14 on weekdays.
time_unit: h
start: 2027-01-04
horizon: 1344
step: 8
stations:
- name: Saw
  machines: &days {shifts: {Mon-Fri 06:00-14:00: 1}}
- {name: Turn, machines: *days}
- {name: Mill, machines: *days}
- {name: Grind, machines: *days}
- {name: Pack, machines: *days}
products:
- name: Shaft
  route:
  - {station: Saw, time: {dist: lognormal, mean: 0.2, cv: 0.3}}
  - {station: Turn, time: {dist: lognormal, mean: 0.3, cv: 0.5}}
  - {station: Mill, time: {dist: lognormal, mean: 0.5, cv: 0.5}}
  - {station: Grind, time: {dist: gamma, mean: 0.3, cv: 0.6}}
  - {station: Pack, time: {dist: gamma, mean: 0.15, cv: 0.4}}
  releases: {rate: 0.35}
  demand: {rate: 0.35}
  costs: {wip: 0.1, stock: 0.1, late: 1}
