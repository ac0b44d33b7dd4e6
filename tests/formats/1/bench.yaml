format: 1
backend: pluto
inputs: 4
radio: {uri: "ip:127.0.0.1", lo_hz: 2 GHz, pad_db: 30, tx_gain_limit_db: -10}
shifters: {port: /dev/ttyACM0, chip: pe44820, phase_sign: delay}
