version: 1
name: Job shop with an order book
description: >-
  Four weeks of work orders, some already on the floor. One of the busy mills is out for two days.
  The Orders page shows which will be late.
time_unit: h
start: 2027-03-01 06:00
horizon: 1170
step: 6
stations:
- {name: Saw, machines: &days {shifts: {"Mon-Fri 06:00-14:00": 1}}, discipline: edd, at_shift_end: pause}
- {name: Lathe, machines: &two {shifts: {"Mon-Fri 06:00-22:00": 2}}, discipline: edd, at_shift_end: pause}
- name: Mill
  machines: *two
  discipline: edd
  at_shift_end: pause
  downtime: [[2027-03-10 06:00, 2027-03-11 22:00, 1]]
- {name: Drill, machines: *days, discipline: edd, at_shift_end: pause}
- {name: Harden, machines: unlimited}
- name: Grind
  machines: {shifts: {"Mon-Fri 06:00-22:00": 1}}
  discipline: edd
  at_shift_end: pause
  breakdowns: {uptime: {dist: exponential, mean: 90}, repair: {dist: gamma, mean: 4, cv: 0.8}, clock: busy}
- {name: Assemble, machines: *days, discipline: edd, at_shift_end: pause}
- {name: Inspect, machines: *days, discipline: edd, at_shift_end: pause}
products:
- name: Shaft
  lot_size: 40
  route:
  - {station: Saw, setup: 10 min, time_per_piece: {dist: lognormal, mean: 1.5 min, cv: 0.3}}
  - {station: Lathe, setup: 45 min, time_per_piece: {dist: lognormal, mean: 8 min, cv: 0.3}}
  - {station: Mill, setup: 30 min, time_per_piece: {dist: lognormal, mean: 2 min, cv: 0.3}}
  - &harden {station: Harden, time: {dist: triangular, min: 16, mode: 24, max: 48}}
  - {station: Grind, setup: 30 min, time_per_piece: {dist: lognormal, mean: 4 min, cv: 0.3}}
  - &inspect {station: Inspect, time: {dist: gamma, mean: 35 min, cv: 0.5}}
- name: Flange
  route:
  - {station: Saw, setup: 10 min, time_per_piece: {dist: lognormal, mean: 1.5 min, cv: 0.3}}
  - {station: Lathe, setup: 40 min, time_per_piece: {dist: lognormal, mean: 7 min, cv: 0.3}}
  - {station: Drill, setup: 20 min, time_per_piece: {dist: lognormal, mean: 2 min, cv: 0.3}}
  - *inspect
- name: Bracket
  route:
  - {station: Saw, setup: 10 min, time_per_piece: {dist: lognormal, mean: 0.5 min, cv: 0.3}}
  - {station: Mill, setup: 60 min, time_per_piece: {dist: lognormal, mean: 8 min, cv: 0.3}}
  - {station: Drill, setup: 20 min, time_per_piece: {dist: lognormal, mean: 1.5 min, cv: 0.3}}
  - *inspect
- name: Gear
  lot_size: 25
  route:
  - {station: Lathe, setup: 45 min, time_per_piece: {dist: lognormal, mean: 10 min, cv: 0.3}}
  - {station: Mill, setup: 75 min, time_per_piece: {dist: lognormal, mean: 15 min, cv: 0.3}}
  - *harden
  - {station: Grind, setup: 40 min, time_per_piece: {dist: lognormal, mean: 8 min, cv: 0.3}}
  - *inspect
- name: Bushing
  lot_size: 100
  route:
  - {station: Saw, setup: 10 min, time_per_piece: {dist: lognormal, mean: 0.4 min, cv: 0.3}}
  - {station: Lathe, setup: 30 min, time_per_piece: {dist: lognormal, mean: 3 min, cv: 0.3}}
  - {station: Grind, setup: 20 min, time_per_piece: {dist: lognormal, mean: 1 min, cv: 0.3}}
  - *inspect
- name: Housing
  route:
  - {station: Mill, setup: 90 min, time_per_piece: {dist: lognormal, mean: 40 min, cv: 0.3}}
  - {station: Drill, setup: 30 min, time_per_piece: {dist: lognormal, mean: 6 min, cv: 0.3}}
  - *inspect
- name: Gearbox
  route:
  - {station: Assemble, setup: 30 min, time_per_piece: {dist: lognormal, mean: 80 min, cv: 0.3}}
  - *inspect
work_orders:
- {id: WO-4101, product: Flange, quantity: 100, at_step: 2, due: 2027-03-04}
- {id: WO-4102, product: Housing, quantity: 20, at_step: 3, due: 2027-03-03}
- {id: WO-4103, product: Shaft, quantity: 20, at_step: 5, due: 2027-02-26}
- {id: WO-4104, product: Bracket, quantity: 40, at_step: 4, due: 2027-03-02}
- {id: WO-4105, product: Bracket, quantity: 100, at_step: 3, due: 2027-03-03}
- {id: WO-4106, product: Gear, quantity: 20, at_step: 3, due: 2027-03-05}
- {id: WO-4107, product: Shaft, quantity: 120, at_step: 5, due: 2027-03-04}
- {id: WO-4108, product: Shaft, quantity: 20, at_step: 3, due: 2027-03-08}
- {id: WO-4109, product: Shaft, quantity: 20, at_step: 4, due: 2027-03-04}
- {id: WO-4110, product: Gear, quantity: 50, at_step: 5, due: 2027-03-02}
- {id: WO-4111, product: Gear, quantity: 50, at_step: 3, due: 2027-03-04}
- {id: WO-4112, product: Shaft, quantity: 40, at_step: 5, due: 2027-03-02}
- {id: WO-4113, product: Flange, quantity: 60, at_step: 4, due: 2027-03-02}
- {id: WO-4114, product: Bracket, quantity: 80, at_step: 4, due: 2027-03-02}
- {id: WO-4115, product: Bracket, quantity: 80, at_step: 4, due: 2027-03-01}
- {id: WO-4116, product: Housing, quantity: 5, at_step: 2, due: 2027-03-04}
- {id: WO-4117, product: Gear, quantity: 20, at_step: 4, due: 2027-03-04}
- {id: WO-4118, product: Housing, quantity: 5, at_step: 3, due: 2027-03-03}
- {id: WO-4119, product: Flange, quantity: 100, at_step: 3, due: 2027-03-03}
- {id: WO-4120, product: Shaft, quantity: 80, at_step: 5, due: 2027-03-02}
- {id: WO-4121, product: Flange, quantity: 20, at_step: 3, due: 2027-03-02}
- {id: WO-4122, product: Shaft, quantity: 80, at_step: 5, due: 2027-03-02}
- {id: WO-4123, product: Gear, quantity: 10, due: 2027-03-10}
- {id: WO-4124, product: Flange, quantity: 50, due: 2027-03-05}
- {id: WO-4125, product: Flange, quantity: 20, due: 2027-03-04}
- {id: WO-4126, product: Shaft, quantity: 40, due: 2027-03-11}
- {id: WO-4127, product: Flange, quantity: 20, due: 2027-03-08}
- {id: WO-4128, product: Housing, quantity: 20, release: 2027-03-02, due: 2027-03-09}
- {id: WO-4129, product: Bracket, quantity: 100, release: 2027-03-02, due: 2027-03-05}
- {id: WO-4130, product: Housing, quantity: 15, release: 2027-03-02, due: 2027-03-09}
- {id: WO-4131, product: Gear, quantity: 25, release: 2027-03-02, due: 2027-03-11}
- {id: WO-4132, product: Bracket, quantity: 100, release: 2027-03-02, due: 2027-03-05, priority: 1}
- {id: WO-4133, product: Housing, quantity: 10, release: 2027-03-02, due: 2027-03-11}
- {id: WO-4134, product: Gear, quantity: 20, release: 2027-03-02, due: 2027-03-11}
- {id: WO-4135, product: Gearbox, quantity: 10, due: 2027-03-15, after: [WO-4133, WO-4134]}
- {id: WO-4136, product: Flange, quantity: 60, release: 2027-03-03, due: 2027-03-09}
- {id: WO-4137, product: Gear, quantity: 50, release: 2027-03-03, due: 2027-03-11}
- {id: WO-4138, product: Flange, quantity: 50, release: 2027-03-03, due: 2027-03-08, priority: 1}
- {id: WO-4139, product: Shaft, quantity: 20, release: 2027-03-03, due: 2027-03-12}
- {id: WO-4140, product: Bracket, quantity: 100, release: 2027-03-03, due: 2027-03-10}
- {id: WO-4141, product: Shaft, quantity: 60, release: 2027-03-03, due: 2027-03-12}
- {id: WO-4142, product: Shaft, quantity: 20, release: 2027-03-04, due: 2027-03-12}
- {id: WO-4143, product: Flange, quantity: 50, release: 2027-03-04, due: 2027-03-10}
- {id: WO-4144, product: Gear, quantity: 10, release: 2027-03-04, due: 2027-03-10}
- {id: WO-4145, product: Housing, quantity: 10, release: 2027-03-04, due: 2027-03-11}
- {id: WO-4146, product: Housing, quantity: 5, release: 2027-03-04, due: 2027-03-10}
- {id: WO-4147, product: Flange, quantity: 100, release: 2027-03-04, due: 2027-03-12}
- {id: WO-4148, product: Shaft, quantity: 40, release: 2027-03-05, due: 2027-03-16}
- {id: WO-4149, product: Bushing, quantity: 100, release: 2027-03-05, due: 2027-03-12}
- {id: WO-4150, product: Bushing, quantity: 50, release: 2027-03-05, due: 2027-03-12}
- {id: WO-4151, product: Bracket, quantity: 100, release: 2027-03-05, due: 2027-03-12}
- {id: WO-4152, product: Gear, quantity: 25, release: 2027-03-05, due: 2027-03-16}
- {id: WO-4153, product: Housing, quantity: 10, release: 2027-03-08, due: 2027-03-10, priority: 1}
- {id: WO-4154, product: Housing, quantity: 20, release: 2027-03-08, due: 2027-03-10, priority: 1}
- {id: WO-4155, product: Bracket, quantity: 100, release: 2027-03-08, due: 2027-03-15}
- {id: WO-4156, product: Housing, quantity: 5, release: 2027-03-08, due: 2027-03-12}
- {id: WO-4157, product: Flange, quantity: 20, release: 2027-03-08, due: 2027-03-12}
- {id: WO-4158, product: Housing, quantity: 10, release: 2027-03-08, due: 2027-03-17}
- {id: WO-4159, product: Gear, quantity: 20, release: 2027-03-08, due: 2027-03-17}
- {id: WO-4160, product: Gearbox, quantity: 10, due: 2027-03-19, after: [WO-4158, WO-4159]}
- {id: WO-4161, product: Shaft, quantity: 80, release: 2027-03-09, due: 2027-03-16}
- {id: WO-4162, product: Flange, quantity: 20, release: 2027-03-09, due: 2027-03-17}
- {id: WO-4163, product: Housing, quantity: 5, release: 2027-03-09, due: 2027-03-15}
- {id: WO-4164, product: Housing, quantity: 20, release: 2027-03-09, due: 2027-03-10}
- {id: WO-4165, product: Flange, quantity: 100, release: 2027-03-09, due: 2027-03-12}
- {id: WO-4166, product: Bushing, quantity: 100, release: 2027-03-09, due: 2027-03-12}
- {id: WO-4167, product: Bushing, quantity: 50, release: 2027-03-10, due: 2027-03-17}
- {id: WO-4168, product: Gear, quantity: 50, release: 2027-03-10, due: 2027-03-16}
- {id: WO-4169, product: Bushing, quantity: 50, release: 2027-03-10, due: 2027-03-15}
- {id: WO-4170, product: Shaft, quantity: 20, release: 2027-03-10, due: 2027-03-17}
- {id: WO-4171, product: Shaft, quantity: 20, release: 2027-03-10, due: 2027-03-22}
- {id: WO-4172, product: Flange, quantity: 50, release: 2027-03-10, due: 2027-03-18}
- {id: WO-4173, product: Flange, quantity: 50, release: 2027-03-11, due: 2027-03-17}
- {id: WO-4174, product: Bracket, quantity: 40, release: 2027-03-11, due: 2027-03-16}
- {id: WO-4175, product: Flange, quantity: 20, release: 2027-03-11, due: 2027-03-17}
- {id: WO-4176, product: Bracket, quantity: 100, release: 2027-03-11, due: 2027-03-19}
- {id: WO-4177, product: Shaft, quantity: 80, release: 2027-03-11, due: 2027-03-18}
- {id: WO-4178, product: Bracket, quantity: 50, release: 2027-03-11, due: 2027-03-19}
- {id: WO-4179, product: Bracket, quantity: 40, release: 2027-03-12, due: 2027-03-18}
- {id: WO-4180, product: Gear, quantity: 10, release: 2027-03-12, due: 2027-03-23}
- {id: WO-4181, product: Shaft, quantity: 20, release: 2027-03-12, due: 2027-03-23}
- {id: WO-4182, product: Housing, quantity: 15, release: 2027-03-12, due: 2027-03-16}
- {id: WO-4183, product: Shaft, quantity: 120, release: 2027-03-12, due: 2027-03-24}
- {id: WO-4184, product: Gear, quantity: 10, release: 2027-03-12, due: 2027-03-18}
- {id: WO-4185, product: Housing, quantity: 5, release: 2027-03-12, due: 2027-03-23}
- {id: WO-4186, product: Gear, quantity: 10, release: 2027-03-12, due: 2027-03-23}
- {id: WO-4187, product: Gearbox, quantity: 5, due: 2027-03-25, after: [WO-4185, WO-4186]}
- {id: WO-4188, product: Shaft, quantity: 20, release: 2027-03-15, due: 2027-03-22}
- {id: WO-4189, product: Flange, quantity: 20, release: 2027-03-15, due: 2027-03-22}
- {id: WO-4190, product: Shaft, quantity: 20, release: 2027-03-15, due: 2027-03-25}
- {id: WO-4191, product: Housing, quantity: 15, release: 2027-03-15, due: 2027-03-17, priority: 1}
- {id: WO-4192, product: Bushing, quantity: 100, release: 2027-03-15, due: 2027-03-18}
- {id: WO-4193, product: Shaft, quantity: 120, release: 2027-03-15, due: 2027-03-22}
- {id: WO-4194, product: Shaft, quantity: 20, release: 2027-03-16, due: 2027-03-24}
- {id: WO-4195, product: Gear, quantity: 50, release: 2027-03-16, due: 2027-03-25}
- {id: WO-4196, product: Gear, quantity: 25, release: 2027-03-16, due: 2027-03-25}
- {id: WO-4197, product: Flange, quantity: 30, release: 2027-03-16, due: 2027-03-24}
- {id: WO-4198, product: Housing, quantity: 20, release: 2027-03-16, due: 2027-03-23}
- {id: WO-4199, product: Bracket, quantity: 40, release: 2027-03-16, due: 2027-03-22}
- {id: WO-4200, product: Bracket, quantity: 100, release: 2027-03-17, due: 2027-03-25}
- {id: WO-4201, product: Bushing, quantity: 100, release: 2027-03-17, due: 2027-03-24}
- {id: WO-4202, product: Shaft, quantity: 120, release: 2027-03-17, due: 2027-03-26}
- {id: WO-4203, product: Bushing, quantity: 150, release: 2027-03-17, due: 2027-03-25}
- {id: WO-4204, product: Gear, quantity: 25, release: 2027-03-17, due: 2027-03-24}
- {id: WO-4205, product: Flange, quantity: 60, release: 2027-03-17, due: 2027-03-23}
- {id: WO-4206, product: Flange, quantity: 60, release: 2027-03-18, due: 2027-03-24}
- {id: WO-4207, product: Gear, quantity: 20, release: 2027-03-18, due: 2027-03-29}
- {id: WO-4208, product: Housing, quantity: 5, release: 2027-03-18, due: 2027-03-25}
- {id: WO-4209, product: Shaft, quantity: 80, release: 2027-03-18, due: 2027-03-25}
- {id: WO-4210, product: Flange, quantity: 30, release: 2027-03-18, due: 2027-03-23}
- {id: WO-4211, product: Bushing, quantity: 100, release: 2027-03-18, due: 2027-03-24}
- {id: WO-4212, product: Housing, quantity: 5, release: 2027-03-18, due: 2027-03-29}
- {id: WO-4213, product: Gear, quantity: 10, release: 2027-03-18, due: 2027-03-29}
- {id: WO-4214, product: Gearbox, quantity: 5, due: 2027-03-31, after: [WO-4212, WO-4213]}
- {id: WO-4215, product: Gear, quantity: 10, release: 2027-03-19, due: 2027-03-29}
- {id: WO-4216, product: Shaft, quantity: 40, release: 2027-03-19, due: 2027-03-31}
- {id: WO-4217, product: Bushing, quantity: 50, release: 2027-03-19, due: 2027-03-24}
- {id: WO-4218, product: Housing, quantity: 5, release: 2027-03-19, due: 2027-03-25}
- {id: WO-4219, product: Gear, quantity: 25, release: 2027-03-19, due: 2027-03-25, priority: 1}
- {id: WO-4220, product: Bracket, quantity: 80, release: 2027-03-22, due: 2027-03-25}
- {id: WO-4221, product: Gear, quantity: 50, release: 2027-03-22, due: 2027-03-31}
- {id: WO-4222, product: Flange, quantity: 50, release: 2027-03-22, due: 2027-03-25}
- {id: WO-4223, product: Shaft, quantity: 120, release: 2027-03-22, due: 2027-03-31}
- {id: WO-4224, product: Housing, quantity: 15, release: 2027-03-22, due: 2027-03-26}
- {id: WO-4225, product: Flange, quantity: 50, release: 2027-03-22, due: 2027-03-25}
- {id: WO-4226, product: Gear, quantity: 10, release: 2027-03-23, due: 2027-04-01}
- {id: WO-4227, product: Shaft, quantity: 60, release: 2027-03-23, due: 2027-03-31}
- {id: WO-4228, product: Gear, quantity: 20, release: 2027-03-23, due: 2027-03-30}
- {id: WO-4229, product: Housing, quantity: 20, release: 2027-03-23, due: 2027-03-25}
- {id: WO-4230, product: Bracket, quantity: 50, release: 2027-03-23, due: 2027-03-31}
- {id: WO-4231, product: Gear, quantity: 50, release: 2027-03-23, due: 2027-04-01}
- {id: WO-4232, product: Gear, quantity: 10, release: 2027-03-24, due: 2027-03-31}
- {id: WO-4233, product: Bracket, quantity: 80, release: 2027-03-24, due: 2027-03-31}
- {id: WO-4234, product: Flange, quantity: 20, release: 2027-03-24, due: 2027-03-30}
- {id: WO-4235, product: Bracket, quantity: 40, release: 2027-03-24, due: 2027-03-31}
- {id: WO-4236, product: Housing, quantity: 20, release: 2027-03-24, due: 2027-03-26}
- {id: WO-4237, product: Housing, quantity: 5, release: 2027-03-24, due: 2027-04-02}
- {id: WO-4238, product: Gear, quantity: 10, release: 2027-03-24, due: 2027-04-02}
- {id: WO-4239, product: Gearbox, quantity: 5, due: 2027-04-06, after: [WO-4237, WO-4238]}
- {id: WO-4240, product: Flange, quantity: 20, release: 2027-03-25, due: 2027-03-30}
- {id: WO-4241, product: Housing, quantity: 5, release: 2027-03-25, due: 2027-03-30}
- {id: WO-4242, product: Bracket, quantity: 80, release: 2027-03-25, due: 2027-03-31}
- {id: WO-4243, product: Shaft, quantity: 80, release: 2027-03-25, due: 2027-04-02}
- {id: WO-4244, product: Shaft, quantity: 40, release: 2027-03-25, due: 2027-04-02}
- {id: WO-4245, product: Bushing, quantity: 50, release: 2027-03-26, due: 2027-04-05}
- {id: WO-4246, product: Housing, quantity: 20, release: 2027-03-26, due: 2027-04-01}
- {id: WO-4247, product: Gear, quantity: 50, release: 2027-03-26, due: 2027-04-05}
- {id: WO-4248, product: Gear, quantity: 10, release: 2027-03-26, due: 2027-04-02}
- {id: WO-4249, product: Shaft, quantity: 40, release: 2027-03-26, due: 2027-04-07}
- {id: WO-4250, product: Gear, quantity: 20, release: 2027-03-26, due: 2027-04-02}
