version: 1
name: Late shift
description: The shaft shop with its spreadsheet, and with Mill at work until 18.
time_unit: h
start: '2027-01-04'
horizon: 1344
step: 8
stations:
- name: Saw
  machines: {shifts: {Mon-Fri 06:00-14:00: 1}}
- name: Turn
  machines: {shifts: {Mon-Fri 06:00-14:00: 1}}
- name: Mill
  machines: {shifts: {Mon-Fri 06:00-14:00: 1, Mon-Fri 14:00-18:00: 1}}
- name: Grind
  machines: {shifts: {Mon-Fri 06:00-14:00: 1}}
- name: Pack
  machines: {shifts: {Mon-Fri 06:00-14:00: 1}}
products:
- name: Shaft
  route:
  - {station: Saw, time: {dist: lognormal, mean: 0.2, cv: 0.3}}
  - {station: Turn, time: {dist: lognormal, mean: 0.3, cv: 0.5}}
  - {station: Mill, time: {dist: lognormal, mean: 0.5, cv: 0.5}}
  - {station: Grind, time: {dist: gamma, mean: 0.3, cv: 0.6}}
  - {station: Pack, time: {dist: gamma, mean: 0.15, cv: 0.4}}
  releases:
    rate:
    - [0, 0.23809523809524]
    - [168, 0.32738095238095]
    - [336, 0.35714285714286]
    - [504, 0.625]
    - [672, 0.6547619047619]
    - [840, 0.35714285714286]
    - [1008, 0.32738095238095]
    - [1176, 0.29761904761905]
  demand:
    rate:
    - [0, 0.23809523809524]
    - [168, 0.32738095238095]
    - [336, 0.35714285714286]
    - [504, 0.625]
    - [672, 0.6547619047619]
    - [840, 0.35714285714286]
    - [1008, 0.32738095238095]
    - [1176, 0.29761904761905]
  costs: {wip: 0.1, stock: 0.1, late: 1}
