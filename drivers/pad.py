"""Judging from the signal whether the pad that a bench file states is really there."""

import numpy as np

from .pluto import ADC_RANGE, DAC_PEAK
from .settings import RX_LIMIT_DBM, TX_FULL_SCALE_DBM, WORST_TX_DBM, RadioSettings

#: What fills the ADC at an RX gain of 0 dB. Nominal: a Pluto is no power meter.
RX_FULL_SCALE_DBM = 4.0
_UNCERTAINTY_DB = 6.0


def input_dbm(adc_steps: float, rx_gain_db: float) -> float:
    """The power at RX1 that gives this amplitude."""
    return float(20 * np.log10(adc_steps / -ADC_RANGE[0]) + RX_FULL_SCALE_DBM - rx_gain_db)


def output_dbm(amplitude: float, tx_gain_db: float) -> float:
    """The power at a TX port, for a waveform of this amplitude."""
    return float(20 * np.log10(amplitude * DAC_PEAK / 2**15) + TX_FULL_SCALE_DBM + tx_gain_db)


def missing_pad(loss_db: float, radio: RadioSettings) -> str | None:
    """What is wrong with a measured loss from TX to RX, if anything."""
    if radio.over_the_air:
        if loss_db >= WORST_TX_DBM - RX_LIMIT_DBM:
            return None
        stated, remedy = "radio.over_the_air is true", "move the antennas apart, or fit pads"
    else:
        assert radio.pad_db is not None
        if loss_db >= radio.pad_db - _UNCERTAINTY_DB:
            return None
        stated, remedy = f"radio.pad_db is {radio.pad_db:g}", "fit the pad on each transmitter"
    return (
        f"only about {loss_db:.0f} dB lies between TX and RX, though {stated}, so a calibration "
        f"burst could put {WORST_TX_DBM - loss_db:+.0f} dBm on RX, which takes "
        f"{RX_LIMIT_DBM:+g}; {remedy}"
    )
