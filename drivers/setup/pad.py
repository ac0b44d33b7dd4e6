"""Judging from the signal whether the pad that a bench file states is really there."""

import numpy as np

from hil.errors import BenchError

from ..radios.base import Radio, Receiver

# The nominal full scales of a transmitter and a receiver are each good to about 3 dB.
_UNCERTAINTY_DB = 6.0


def input_dbm(receiver: Receiver, adc_steps: float) -> float:
    """The power at RX1 that gives this amplitude."""
    sheet = receiver.datasheet
    share = adc_steps / -sheet.adc_range[0]
    return float(20 * np.log10(share) + sheet.rx_full_scale_dbm - receiver.rx_gain_db)


def output_dbm(radio: Radio, amplitude: float, tx_gain_db: float) -> float:
    """The power at a TX port, for a waveform of this amplitude."""
    return float(20 * np.log10(amplitude) + radio.datasheet.tx_unit_dbm + tx_gain_db)


def missing_pad(loss_db: float, radio: Radio) -> BenchError | None:
    """What is wrong with a measured loss from TX to RX, if anything."""
    sheet = radio.datasheet
    outside_db = loss_db - sheet.filter_loss_db
    if radio.settings.over_the_air:
        needed_db = sheet.least_pad_db
        stated = "radio.over_the_air is true"
        remedy = "move the antennas apart, or fit pads"
    else:
        pad_db = radio.settings.pad_db or 0
        needed_db = pad_db - _UNCERTAINTY_DB
        stated = f"radio.pad_db is {pad_db:g}"
        remedy = "fit the pad on each transmitter"
    if outside_db >= needed_db:
        return None
    inside = ""
    if sheet.filter_loss_db:
        inside = f" (up to {sheet.filter_loss_db:g} dB of it in the radio's own filter)"
    return BenchError(
        f"only about {loss_db:.0f} dB lies between TX and RX{inside}, though {stated}, so a "
        f"calibration burst could put {sheet.worst_tx_dbm - outside_db:+.0f} dBm on RX, which "
        f"takes {sheet.rx_limit_dbm:+g}",
        remedy=remedy,
    )
