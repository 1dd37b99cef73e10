# ICI, intermittent current interruption: a slow discharge that stops for 10 s every 5 min.
# Afterwards: cycler summary RUN --method ici --radius "5 um" --fit "0.5 s..3 s"
name: ici

parameters: {rate: C/10, lower: 3.2 V}

cell: {capacity: 200 uAh, chemistry: nmc, soc: 95 %, diffusion_time: 5 h}
limits: {voltage: [2.8 V, 4.3 V]}

steps:
  - rest: 10 min
  - repeat: forever
    until: $lower
    steps:
      - {discharge: $rate, for: 5 min}
      - {rest: 10 s, record: {every: 0.5 s}}
