"""Analog Devices' Phaser (CN0566): eight elements, two ADAR1000s, two mixers and a Pluto."""
