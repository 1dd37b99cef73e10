# Watching the electrode: a picture every 30 s, with its colour logged in images.csv and ending
# the last charge. Afterwards try "cycler video RUN" and "cycler optics RUN".
name: optical

cell:
  id: window-cell
  capacity: 40 uAh
  chemistry: lfp
  resistance: 300 ohm
  soc: 0 %

limits:
  voltage: [2.4 V, 4.0 V]
  current: 500 uA

camera:
  every: 30 s
  average: 5                # frames in each picture
  light: {red: 100 %, green: 100 %, blue: 80 %}
  regions:                  # x, y, width, height; "cycler snapshot" draws them
    electrode: [400, 300, 200, 200]
    reference: [900, 300, 100, 100]     # a grey patch, which shows the lamp's drift
  crop: [280, 180, 800, 440]            # only this part is stored

steps:
  - rest: 30 s
  - repeat: 2
    steps:
      - Charge at 250 uA until 3.8 V
      - rest: 1 min
      - Discharge at 250 uA until 2.8 V
      - rest: 1 min
  - charge: 250 uA
    until: [electrode.red > 0.6, 3.8 V]
  - light: {red: 100 %}
  - snapshot
  - light: camera           # back to the light above
  - rest: 1 min
