board: rev-a
regulator: threshold
temperature: {type: ds18b20, sensors: [28-000005e2fdc3]}
meters:
  current: {type: dmm4020, port: /dev/ttyUSB0, baud: 9600, rate: slow, range: auto, trim: true}
  voltage: {type: 8808a, port: /dev/ttyUSB1}
  trim: false
web: {address: "127.0.0.1:8080", token: a-long-secret, hosts: [bench-3]}
notify: ["json://localhost"]
