# The first experiment of Khayyati and Tan (2021), section 9.1, with one draw of its random parameters. The paper leaves
# the unit of time, the costs and the horizon open. It gives a chance of a breakdown for each job, which is here an
# exponential uptime at work. Nothing upstream of its first machines ever runs out, so releases outrun both lines.
version: 1
name: Make to stock
description: Orders come off a customer's line, whose first machine fails. When should Maker work? Ask on the Control
  page. The overload is on purpose, so that material never runs out.
time_unit: h
horizon: 400
step: 2
stations:
- name: Feeder
  buffer: 0
  breakdowns: {uptime: {dist: exponential, mean: 5}, repair: {dist: uniform, mean: 0.35, cv: 0.577}, clock: busy}
- {name: Customer, buffer: 5}
- {name: Maker, buffer: 0}
products:
- name: Order
  route:
  - {station: Feeder, time: {dist: uniform, mean: 0.35, cv: 0.577}}
  - {station: Customer, time: {dist: uniform, mean: 0.33, cv: 0.577}}
  releases: {rate: 2.9, cv: 0, orders: [[0, 20]]}
- name: Part
  route:
  - {station: Maker, time: {dist: uniform, mean: 0.31, cv: 0.577}}
  releases: {rate: 3.2, cv: 0, orders: [[0, 20]]}
  demand: {follows: Order}
  costs: {stock: 1, late: 5}
control: {base_stock: 3}
