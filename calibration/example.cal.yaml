# SIMULATED: made on the twin, and refused on a real board.
# A calibration written by "cycler calibrate". Values are in volts and amperes.
# true = coefficients[0] + coefficients[1] * nominal. Each point is [nominal, reference, residual].
format_version: 1
bench: twin
board: rev-b
simulated: true
date: '2026-12-20T06:40:15Z'
current_zero: 3.0019921e-06
drive:
  date: '2026-12-20T06:40:15Z'
  instrument: TEKTRONIX, DMM4020, SIMULATED, 1.0
  coefficients: [0.0052693835, 0.99780197]
  worst_before: 0.004611928
  worst_residual: 3.7030236e-05
  rms_residual: 2.1182868e-05
  points:
  - [0.30001831, 0.30461579, -1.25e-05]
  - [0.89996338, 0.90324946, -5.16e-06]
  - [1.5, 1.5019747, 2.39e-06]
  - [2.1000366, 2.1007106, 2.05e-05]
  - [2.6999817, 2.6993535, 3.7e-05]
  - [3.3000183, 3.2979993, -3.48e-05]
  - [3.8999634, 3.8966432, -1.73e-05]
  - [4.5, 4.4953881, 9.82e-06]
voltage:
  date: '2026-12-20T06:40:15Z'
  instrument: TEKTRONIX, DMM4020, SIMULATED, 1.0
  coefficients: [-0.00088521955, 1.0006919]
  worst_before: 0.0021731974
  worst_residual: 3.4767473e-05
  rms_residual: 2.0590874e-05
  points:
  - [0.29933018, 0.29864, -1.21e-05]
  - [0.88580701, 0.88553, -4.67e-06]
  - [1.4723754, 1.47251, 1.1e-06]
  - [2.0589389, 2.0595, 2.18e-05]
  - [2.6454201, 2.6464, 3.48e-05]
  - [3.2319819, 3.2333, -3.29e-05]
  - [3.8184619, 3.8202, -1.86e-05]
  - [4.4050268, 4.4072, 1.06e-05]
current:
  date: '2026-12-20T06:40:15Z'
  instrument: TEKTRONIX, DMM4020, SIMULATED, 1.0
  coefficients: [0.0, 0.99800975]
  worst_before: 1.7569411e-06
  worst_residual: 2.7753722e-08
  rms_residual: 1.4356292e-08
  points:
  - [5.9887221e-05, 5.9757864e-05, -1.02e-08]
  - [0.00017756028, 0.00017719455, -1.23e-08]
  - [0.00029524613, 0.00029464725, -1.13e-08]
  - [0.00041291806, 0.00041210595, 9.7e-09]
  - [0.0005305786, 0.00052953464, 1.2e-08]
  - [0.00064831138, 0.00064699333, -2.78e-08]
  - [0.00076594047, 0.00076443202, 1.6e-08]
  - [0.00088363766, 0.00088188072, 1.71e-09]
