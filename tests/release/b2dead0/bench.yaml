version: 1
name: window-bench
board: rev-b
regulator: pi
calibration: window-bench.cal.yaml
shunt: 100 ohm
relay_time: 0.2 s
control_period: 100 ms
oversampling: 4
rheostats: ad5271
spi: {bus: 0, device: 0, clock: 500 kHz}
pins: {current_adc: 17, voltage_adc: 27, convert: 23, dac: 22, lm74: 12, red: 13, green: 19,
  blue: 26, minus_relay: 16, plus_relay: 20, current_relay: 21}
limits: {voltage: [0.5 V, 4.4 V], current: 1.1 mA}
temperature: {type: ds18b20, folder: /sys/bus/w1/devices}
camera: {device: /dev/video0, resolution: 320x240, exposure: 156, gain: 0, white_balance: 4600}
