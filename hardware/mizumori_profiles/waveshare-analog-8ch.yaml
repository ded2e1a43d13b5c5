name: Waveshare Modbus RTU Analog Input 8CH, for 4-20 mA transmitters
source: Waveshare's wiki for the ranges; the register table as quoted by an open-source project that uses the module.
checked_against:

line: {baud: 9600, data_bits: 8, parity: none, stop_bits: 1}
modbus: {table: input}

# Leave the inputs in their 0-20 mA mode, so that a broken loop can be told from 4 mA.
# The device needs each transmitter's range, as in `adjust: {ai1: {span: [0, 5]}}`.
channels:
  ai1: &loop {register: 0, scale: 0.001, unit: mA, sensor: current_loop}
  ai2: {<<: *loop, register: 1}
  ai3: {<<: *loop, register: 2}
  ai4: {<<: *loop, register: 3}
  ai5: {<<: *loop, register: 4}
  ai6: {<<: *loop, register: 5}
  ai7: {<<: *loop, register: 6}
  ai8: {<<: *loop, register: 7}
