# SIMULATED: made on the twin, and refused on a real board.
# A calibration written by "cycler calibrate". Values are in volts and amperes.
# true = coefficients[0] + coefficients[1] * nominal. Each point is [nominal, reference, residual].
# A stand's channels take the ADC's code for nominal, and add coefficients[2] * nominal^2.
# A light's points are [wiper, brightness], each from 0 to 1.
format_version: 1
bench: window-bench
board: rev-b
simulated: true
date: '2026-12-24T21:07:41Z'
current_zero: 3.0020424e-06
drive:
  date: '2026-12-24T21:07:41Z'
  instrument: TEKTRONIX, DMM4020, SIMULATED, 1.0
  coefficients: [0.0052646973, 0.997803]
  worst_before: 0.004611928
  worst_residual: 3.1965215e-05
  rms_residual: 1.9422132e-05
  points:
  - [0.30001831, 0.30461579, -8.08e-06]
  - [1.3500366, 1.3523393, 3.97e-06]
  - [2.3999634, 2.3999815, 2.62e-05]
  - [3.4499817, 3.4476348, -3.2e-05]
  - [4.5, 4.4953881, 9.89e-06]
voltage:
  date: '2026-12-24T21:07:41Z'
  instrument: TEKTRONIX, DMM4020, SIMULATED, 1.0
  coefficients: [-0.00088821942, 1.0006929]
  worst_before: 0.0021766455
  worst_residual: 3.4899828e-05
  rms_residual: 2.0375682e-05
  points:
  - [0.29932847, 0.29864, -7.67e-06]
  - [1.3257742, 1.32581, 5.31e-06]
  - [2.3521335, 2.3529, 2.48e-05]
  - [3.378582, 3.38, -3.49e-05]
  - [4.4050234, 4.4072, 1.24e-05]
current:
  date: '2026-12-24T21:07:41Z'
  instrument: TEKTRONIX, DMM4020, SIMULATED, 1.0
  coefficients: [0.0, 0.99800729]
  worst_before: 1.7490398e-06
  worst_residual: 1.2623005e-08
  rms_residual: 1.068648e-08
  points:
  - [5.988983e-05, 5.9757864e-05, -1.26e-08]
  - [0.00026583273, 0.00026529258, -1.04e-08]
  - [0.00047175213, 0.00047081529, 3.23e-09]
  - [0.00067771089, 0.000676348, -1.24e-08]
  - [0.00088362976, 0.00088188072, 1.18e-08]
